// Where the samples fell, for two parameters or for one against the objective's output.

import { studyPath } from "../api.js";
import { countAxis, extent, linearAxis } from "../charts/axes.js";
import { parameterAxis } from "../charts/parameter-axis.js";
import { Plot } from "../charts/plot.js";
import { clamp, count, counted, number } from "../format.js";
import { useLive } from "../live.js";
import { sampleCount } from "../parts/status.js";
import { Card, Empty, Legend, Waiting } from "../parts/widgets.js";
import { isFixed, setting } from "../spec.js";
import { color, shade } from "../theme.js";
import { html, useMemo, useState } from "../ui.js";

// No parameter has the empty name.
const OUTPUT = "";
const MOST_NUMBERS = 40_000;
const GOLDEN_RATIO = 0.618034;

export function Points({ study, path }) {
  const { parameters, objective } = study.spec;
  const free = Object.keys(parameters).filter((name) => !isFixed(parameters[name]));
  const [x, setX] = useState(free[0]);
  const [y, setY] = useState(free[1] ?? OUTPUT);
  const limit = clamp(Math.floor(MOST_NUMBERS / Object.keys(parameters).length), 500, 4000);
  const version = sampleCount(study);
  const { data, error } = useLive(studyPath(study.id, `/points?limit=${limit}`), { version });
  const scene = useMemo(
    () => data && sceneOf(study, data, path?.items ?? [], x, y),
    [data, path, x, y],
  );

  const output = `mean ${objective.minimize ?? objective.maximize}`;
  const options = free.map((name) => [name, name]);
  const tools = html`
    <${Select} label="Across" options=${options} value=${x}
      onChange=${(name) => (name === y && setY(x), setX(name))} />
    <${Select} label="Up" options=${[...options.filter(([name]) => name !== x), [OUTPUT, output]]}
      value=${y} onChange=${setY} />`;
  return html`<${Card} title="Where the samples fell" span="wide" tools=${tools}
    note=${data && noteOf(data)}>
    ${
      !data
        ? html`<${Waiting} error=${error} />`
        : !scene.targets.length
          ? html`<${Empty}>No samples yet.<//>`
          : html`<${Plot} key=${`${x}\n${y}`} scene=${scene} height=${340}
              label="Samples by ${x} and ${y || output}" />
            <${Legend} entries=${legendOf(data.items, output)} />`
    }
  <//>`;
}

const Select = ({ label, options, value, onChange }) =>
  html`<label class="inline">
    ${label}
    <select aria-label=${label} value=${value} onChange=${(event) => onChange(event.target.value)}>
      ${options.map(([key, text]) => html`<option key=${key} value=${key}>${text}</option>`)}
    </select>
  </label>`;

const noteOf = ({ items, read, total }) =>
  read < total
    ? `Thinned to ${count(read)} of ${count(total)} samples`
    : total > 0 && `${counted(total, "sample")} at ${counted(items.length, "point")}`;

const legendOf = (points, output) => [
  points.some((point) => point.mean !== null) && ["ramp", `Worse to better ${output}`],
  points.some((point) => point.runs > 1) && ["sizes", "Replications"],
  ["path", "Path of the recommendation"],
  points.some((point) => point.imported) && ["diamond", "Imported"],
  points.some((point) => point.failed) && ["cross", "Failed"],
];

function sceneOf(study, { items, read, total }, iterations, xName, yName) {
  const { parameters, objective } = study.spec;
  const output = `mean ${objective.minimize ?? objective.maximize}`;
  // With no value to show, as when every run failed, the height is the count of runs.
  const byRuns = yName === OUTPUT && items.every((point) => point.mean === null);
  const { recommendation } = study;
  const answers = [
    recommendation.start,
    ...iterations.map((step) => step.recommendation),
    (study.has_answer || !study.runs_imported) && recommendation,
  ].filter((answer) => answer && (yName !== OUTPUT || (!byRuns && answer.estimate !== null)));
  const points = ranked(items, objective.minimize ? 1 : -1).filter(
    (point) => yName !== OUTPUT || byRuns || point.mean !== null,
  );
  const height = (one) => (byRuns ? one.runs : (one.mean ?? one.estimate));
  const all = [...points, ...answers];
  const axis = (name, upright) =>
    parameterAxis(
      name,
      parameters[name],
      all.map((one) => one.parameters[name]),
      upright,
    );
  const x = axis(xName, false);
  const y = byRuns
    ? { ...countAxis([0, extent(all.map(height))[1]], "runs"), margin: 0.06 }
    : yName === OUTPUT
      ? linearAxis(extent(all.map(height)), output)
      : axis(yName, true);
  const place = ({ parameters: at, ...one }) => [
    x.place(at[xName]),
    yName === OUTPUT ? height(one) : y.place(at[yName]),
  ];
  const targets = points.map((point) => {
    const [across, up] = place(point);
    const aside = (name, turn) => (parameters[name]?.choices ? scatter(point.order * turn) : 0);
    return { ...point, x: across + aside(xName, 1), y: up + aside(yName, Math.SQRT2) };
  });
  const text = (name, point) => [name, setting(parameters[name], point.parameters[name])];
  return {
    x,
    y,
    paint: (pen) => (paintPoints(pen, targets), paintTrail(pen, answers.map(place))),
    targets,
    describe: (point) => [
      `${read < total ? "At least " : ""}${counted(point.runs, "run")} here`,
      text(xName, point),
      yName !== OUTPUT && text(yName, point),
      point.mean !== null && [output, number(point.mean)],
      point.failed && ["failed", count(point.failed)],
      point.imported && ["imported", count(point.imported)],
    ],
  };
}

/** Spreads the points of one choice over its lane, so that they do not hide each other. */
const scatter = (order) => 0.4 * (((order * GOLDEN_RATIO + 0.5) % 1) - 0.5);

/** From worst to best, each with its `merit` from 0 to 1. A rank is not washed out by outliers. */
function ranked(items, sign) {
  const points = items.map((point, order) => ({ ...point, order }));
  const measured = points.filter((point) => point.mean !== null);
  measured.sort((a, b) => sign * (b.mean - a.mean));
  return [
    ...points.filter((point) => point.mean === null),
    ...measured.map((point, at) => ({ ...point, merit: (at + 1) / measured.length })),
  ];
}

function paintPoints(pen, points) {
  const most = extent(points.map((point) => point.runs))[1];
  const smallest = points.length > 800 ? 2 : 3.5;
  const growth = Math.min(1.6, 11 / Math.sqrt(most));
  const stroke = points.length > 800 ? null : color("surface", 0.8);
  for (const { x, y, runs, failed, imported, merit = 0.5 } of points) {
    if (failed === runs) continue;
    const fill = shade(merit, 0.85);
    const radius = smallest + growth * (Math.sqrt(runs) - 1);
    if (imported === runs) pen.diamond(x, y, 1.3 * radius, { stroke: fill, width: 1.5 });
    else pen.dot(x, y, radius, { fill, stroke });
  }
  for (const { x, y, failed } of points) {
    if (failed) pen.cross(x, y, smallest, { stroke: color("bad"), width: 1.5 });
  }
}

function paintTrail(pen, trail) {
  if (!trail.length) return;
  const stroke = color("trail");
  // A path that wanders must not bury the samples.
  const long = new Set(trail.map(String)).size > 60;
  pen.line(trail, long ? { stroke: color("trail", 0.45) } : { stroke, width: 1.5 });
  pen.dot(...trail[0], 2.5, { fill: stroke });
  pen.dot(...trail.at(-1), 5, { fill: stroke, stroke: color("surface"), width: 2 });
}
