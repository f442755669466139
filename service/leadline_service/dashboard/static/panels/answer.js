// The recommendation: its parameters within their bounds, its interval and its constraints.

import { NONE, clamp, count, figure, number, quantity } from "../format.js";
import { Figure } from "../parts/status.js";
import { Badge, Card, Legend } from "../parts/widgets.js";
import { html, useState } from "../ui.js";

const FEW = 5;
const TONES = { holds: "good", violated: "bad", undecided: "warn" };

export function Answer({ study }) {
  const { recommendation: answer, spec } = study;
  const [all, setAll] = useState(false);
  const names = Object.keys(spec.parameters);
  const shown = all || names.length <= FEW + 1 ? names : names.slice(0, FEW);
  const hasTracks = Object.values(spec.parameters).some(({ min, max }) => min < max);
  const { value, range, exact } = figure(answer);
  const trust = answer.confirmed
    ? exact
      ? "The simulator has no noise."
      : "Measured on fresh seeds."
    : "Not confirmed on fresh seeds, so it may be too hopeful.";
  const parameter = (name) =>
    html`<${Parameter} name=${name} value=${answer.parameters[name]}
      start=${answer.start?.parameters[name]} ...${spec.parameters[name]} />`;
  const tools = html`
    <${Badge} tone=${answer.confirmed ? "good" : "plain"}>
      ${answer.confirmed ? "confirmed" : "provisional"}
    <//>
    ${navigator.clipboard && html`<${Copy} text=${JSON.stringify(answer.parameters)} />`}`;
  return html`<${Card} title="Recommendation" span="narrow" tools=${tools}>
    <div class="answer" tabindex=${all ? 0 : null}>
      <div class="split">
        <h3>Parameters</h3>
        ${
          hasTracks &&
          html`<${Legend} entries=${[
            ["tick", "start"],
            ["here", "recommended"],
          ]} />`
        }
      </div>
      <dl class="rows">
        ${shown.map(parameter)}
      </dl>
      ${
        names.length > FEW + 1 &&
        html`<button class="link" aria-expanded=${all} onClick=${() => setAll(!all)}>
        ${all ? "Show fewer" : `Show all ${count(names.length)} parameters`}
      </button>`
      }
      <h3>Objective</h3>
      <dl class="rows">
        <div>
          <dt>${quantity(spec.objective)}</dt>
          <dd class="amount">${value}</dd>
          <dd class="note">
            ${range && `95% interval ${range}. `}${value === NONE ? "Not measured yet." : trust}
          </dd>
        </div>
        ${
          answer.start &&
          html`<div class="muted">
            <dt>at the start</dt><dd><${Figure} of=${answer.start} /></dd>
          </div>`
        }
      </dl>
      ${spec.constraints?.length > 0 && html`<${Constraints} study=${study} />`}
    </div>
  <//>`;
}

function Copy({ text }) {
  const [copied, setCopied] = useState(null);
  const copy = () =>
    navigator.clipboard.writeText(text).then(
      () => setCopied(text),
      () => {},
    );
  return html`<button class="small" title="As JSON, at full precision" onClick=${copy}>
    ${copied === text ? "Copied" : "Copy"}
  </button>`;
}

function Parameter({ name, value, start, min, max, scale }) {
  const fixed = min !== undefined && min === max;
  const warp = scale === "log" ? Math.log : (plain) => plain;
  const at = (of) => ({
    left: `${clamp((100 * (warp(of) - warp(min))) / (warp(max) - warp(min)), 0, 100)}%`,
  });
  const edge = fixed ? "fixed" : value === min ? "at its min" : value === max ? "at its max" : null;
  const facts = Object.entries({ start, min, max }).filter(([, fact]) => fact !== undefined);
  const told = facts.map(([key, fact]) => `${key} ${number(fact)}`).join(", ");
  return html`<div>
    <dt>${name} ${scale === "log" && html`<small>log</small>`}</dt>
    <dd class="amount" title=${value}>
      ${edge && html`<small class=${fixed ? "" : "warn"}>${edge}</small>`} ${number(value, 6)}
    </dd>
    ${
      fixed
        ? null
        : min === undefined || max === undefined
          ? html`<dd class="note">${told}</dd>`
          : html`<dd class="note range" title=${told}>
            <span>${number(min, 4)}</span>
            <span class="track">
              ${start !== undefined && html`<i class="start" style=${at(start)} />`}
              <i class="here" style=${at(value)} />
            </span>
            <span>${number(max, 4)}</span>
          </dd>`
    }
  </div>`;
}

function Constraints({ study: { recommendation, spec } }) {
  const entries = recommendation.constraints.length ? recommendation.constraints : spec.constraints;
  return html`<h3>Constraints</h3>
    <dl class="rows">
      ${entries.map(
        (entry) =>
          html`<div>
            <dt>${subject(entry)}</dt>
            <dd class="amount">${entry.status ? html`<${Figure} of=${entry} />` : NONE}</dd>
            <dd class="note split">
              ${demand(entry)}
              <${Badge} tone=${TONES[entry.status] ?? "plain"}>${entry.status ?? "not measured"}<//>
            </dd>
          </div>`,
      )}
    </dl>`;
}

// The figure of a probability is the share of runs within the limits, so they name it.
const subject = (entry) =>
  entry.measure === "probability" ? `${entry.output} ${limits(entry)}` : quantity(entry);
const demand = (entry) =>
  entry.measure === "probability" ? `probability at least ${entry.level}` : limits(entry);

function limits({ min = null, max = null }) {
  const sides = [
    min !== null && `at least ${number(min)}`,
    max !== null && `at most ${number(max)}`,
  ];
  return sides.filter(Boolean).join(" and ");
}
