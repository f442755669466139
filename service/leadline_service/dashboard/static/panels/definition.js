// The study as it was defined.

import { counted, duration, number } from "../format.js";
import { Card, useFew } from "../parts/widgets.js";
import { aim, demand, domain, hasFit, isKnown, objectivesOf, subject } from "../spec.js";
import { html } from "../ui.js";

const FEW = 12;

export function Definition({ study }) {
  const { spec } = study;
  return html`<${Card} title="Definition">
    <div class="definition">
      <div>
        <${Facts} title="Parameters" rows=${Object.entries(spec.parameters).map(parameterRow)} />
        ${
          hasFit(spec)
            ? html`<${Facts} title="Fits" rows=${spec.fit.map(fitRow)} />`
            : html`<${Facts} title="Objectives" rows=${objectivesOf(spec).map(objectiveRow)} />`
        }
      </div>
      <div>
        <${Facts} title="Constraints"
          rows=${(spec.constraints ?? []).map((one) => constraintRow(one, spec))} />
        <${Facts} title="Settings" rows=${settingRows(study)} />
      </div>
    </div>
  <//>`;
}

function Facts({ title, rows }) {
  const [shown, more] = useFew(rows, FEW, title.toLowerCase());
  return (
    rows.length > 0 &&
    html`<div>
      <h3>${title}</h3>
      <dl class="facts">${shown.map(([name, text]) => html`<dt>${name}</dt><dd>${text}</dd>`)}</dl>
      ${more}
    </div>`
  );
}

const listed = (parts) => parts.filter(Boolean).flatMap((part, at) => (at ? ["; ", part] : [part]));

const parameterRow = ([name, one]) => [
  name,
  listed([domain(one), one.start !== undefined && `start ${one.start}`]),
];

const objectiveRow = (one) => [
  aim(one),
  listed([
    one.expression ? html`<code>${one.expression}</code>` : "an output of the simulator",
    one.weight !== undefined && `weight ${one.weight}`,
    one.residuals?.length && `from the residuals ${one.residuals.join(", ")}`,
    one.standard_error && `with its standard error in ${one.standard_error}`,
    one.reference !== undefined && `reference ${one.reference}`,
  ]),
];

const constraintRow = (one, spec) => [
  subject(one),
  listed([
    demand(one),
    one.weight !== undefined && `weight ${one.weight}`,
    isKnown(one, spec) && "known, so no run breaks it",
  ]),
];

/** A report has the count of `measurements` in place of their `values`. */
function fitRow({ output, values, sigma, loss, loss_scale: scale = 1, measurements }) {
  const size = measurements ?? values?.filter((value) => value !== null).length;
  const parts = [
    size ? `to ${counted(size, "measurement")}` : "is itself the residual",
    sigma && (Array.isArray(sigma) ? "each with its own sigma" : `sigma ${number(sigma)}`),
    loss && `${loss} loss with scale ${scale}`,
  ];
  return [output, listed(parts)];
}

function settingRows({ spec, simulator, fingerprint, id }) {
  const { name, ...options } = spec.solver;
  const { target, time, stalled } = spec.stop ?? {};
  const stops = listed([
    target !== undefined && `at the target ${target}`,
    time && `after ${duration(time)}`,
    stalled && `after ${counted(stalled, "run")} without a gain`,
  ]);
  const pairs = Object.entries(options).map(([key, value]) => `${key} ${JSON.stringify(value)}`);
  return [
    ["simulator", listed([simulator, fingerprint && `fingerprint ${fingerprint.slice(0, 16)}`])],
    ["solver", listed([name, ...pairs])],
    [
      "budget",
      listed([
        counted(spec.budget, "run"),
        `${spec.parallelism} at a time`,
        `${number(100 * spec.confirmation)}% for the confirmation`,
      ]),
    ],
    stops.length && ["stop", stops],
    [
      "seed",
      listed([
        // JSON's numbers lose the last digits of a larger one.
        Number.isSafeInteger(spec.seed) ? String(spec.seed) : `about ${number(spec.seed)}`,
        spec.common_random_numbers && "common random numbers",
        spec.reproducible && "reproducible",
        spec.max_seed && `no run's seed above ${number(spec.max_seed, 10)}`,
      ]),
    ],
    ["id", id],
  ].filter(Boolean);
}
