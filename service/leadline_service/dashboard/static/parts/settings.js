// One point's parameters, each within its bounds.

import { boundsOf, isFixed, setting } from "../spec.js";
import { html, useState } from "../ui.js";
import { Track } from "./track.js";
import { useFew } from "./widgets.js";

const FEW = 6;

export function Settings({ spec, values, start }) {
  const [names, more] = useFew(Object.keys(spec.parameters), FEW, "parameters");
  const row = (name) =>
    html`<${Setting} key=${name} name=${name} parameter=${spec.parameters[name]}
      value=${values[name]} start=${start?.[name]} />`;
  return html`<dl class="rows">${names.map(row)}</dl>${more}`;
}

function Setting({ name, parameter, value, start }) {
  const [fixed, [min, max]] = [isFixed(parameter), boundsOf(parameter)];
  const edge = fixed ? "fixed" : value === min ? "at its min" : value === max ? "at its max" : null;
  const others = parameter.choices?.filter((choice) => choice !== value);
  const told = Object.entries({ start, min, max })
    .filter(([, fact]) => fact !== undefined)
    .map(([key, fact]) => `${key} ${setting(parameter, fact, 5)}`)
    .join(", ");
  const marks = [start !== undefined && ["start", start], ["here", value]];
  return html`<div>
    <dt>${name} ${parameter.scale === "log" && html`<small>log</small>`}</dt>
    <dd class="amount" title=${String(value)}>
      ${edge && html`<small class=${fixed ? "" : "warn"}>${edge}</small>`}
      ${" "}${setting(parameter, value)}
    </dd>
    ${
      fixed
        ? null
        : others
          ? html`<dd class="note">${alternatives(others, start)}</dd>`
          : min === undefined || max === undefined
            ? html`<dd class="note">${told}</dd>`
            : html`<${Track} parameter=${parameter} ends=${[min, max]} marks=${marks}
                title=${told} />`
    }
  </div>`;
}

function alternatives(others, start) {
  const names = others.map((choice) => `${choice}${choice === start ? " (the start)" : ""}`);
  const rest = names.length > 5 ? ` and ${names.length - 4} more` : "";
  return `rather than ${(rest ? names.slice(0, 4) : names).join(", ")}${rest}`;
}

export function Copy({ values }) {
  const [copied, setCopied] = useState(null);
  const text = JSON.stringify(values);
  const copy = () =>
    navigator.clipboard.writeText(text).then(
      () => setCopied(text),
      () => {},
    );
  return (
    navigator.clipboard &&
    html`<button class="small" title="As JSON, at full precision" onClick=${copy}>
      ${copied === text ? "Copied" : "Copy"}
    </button>`
  );
}
