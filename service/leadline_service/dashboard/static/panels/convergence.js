// The estimate at the recommendation as it changed, for one study or for several.

import { now } from "../api.js";
import { countAxis, durationAxis, extent, linearAxis, logAxis } from "../charts/axes.js";
import { Plot } from "../charts/plot.js";
import { counted, duration, figure, quantity, seconds } from "../format.js";
import { Card, Choice, Empty, Legend, Waiting } from "../parts/widgets.js";
import { hasFit } from "../spec.js";
import { color } from "../theme.js";
import { html, useMemo, useState } from "../ui.js";

/** Each of `curves` is { study, path, tone, dash, start, asOf }; null until they have come. */
export function Convergence({ curves, error, span, height = 300, legend }) {
  const [against, setAgainst] = useState("runs");
  const [chosen, setScale] = useState(null);
  const traces = useMemo(() => (curves ?? []).map(traceOf).filter((t) => t.steps.length), [curves]);
  const positive = traces.every(fitsLogScale);
  const scales = { whole: "Whole", close: "Close-up", ...(positive && { log: "Log" }) };
  // A misfit falls by decades.
  const wanted = chosen ?? (traces.every(({ study }) => hasFit(study.spec)) ? "log" : "whole");
  const scale = wanted in scales ? wanted : "whole";
  const scene = useMemo(
    () => traces.length && sceneOf(traces, against, scale),
    [traces, against, scale],
  );
  const tools = html`
    <${Choice} label="Against" options=${{ runs: "Runs", time: "Time" }} value=${against}
      onChange=${setAgainst} />
    <${Choice} label="Scale" options=${scales} value=${scale} onChange=${setScale} />`;
  return html`<${Card} title="Convergence" span=${span} tools=${traces.length > 0 && tools}>
    ${
      !curves
        ? html`<${Waiting} error=${error} />`
        : !scene
          ? html`<${Empty}>The curve begins with the solver's first estimate.<//>`
          : html`<${Plot} key=${against + scale} scene=${scene} height=${height}
              label="The estimate against ${against}" />
            <${Legend} entries=${legend ?? ownLegend(traces[0])} />`
    }
  <//>`;
}

/** A misfit may reach 0, which then lies below the chart. */
function fitsLogScale({ study, steps }) {
  const isPositive = (step) => step.estimate > 0;
  return hasFit(study.spec) ? steps.some(isPositive) : steps.every(isPositive);
}

const ownLegend = ({ steps }) => [
  ["line", "Estimate at the recommendation"],
  steps.some(({ interval }) => interval && interval[0] < interval[1]) && ["band", "95% interval"],
  steps.some((step) => step.confirmed) && ["confirmed", "Confirmed"],
  steps.some((step) => step.feasible === false) && ["cross", "Infeasible"],
];

function traceOf(curve) {
  const { study, path, asOf = now() } = curve;
  const began = seconds(study.created_at);
  const steps = path.items.map(({ runs_used: runs, created_at: at, recommendation }) => ({
    ...recommendation,
    runs,
    time: seconds(at) - began,
  }));
  const { start } = study.recommendation;
  const feasible = curve.start?.feasible;
  if (start) steps.unshift({ ...start, feasible, runs: 0, time: 0, isStart: true });
  if (study.state !== "finished" && study.runs_used > (steps.at(-1)?.runs ?? 0)) {
    const latest = study.state === "running" ? asOf - began : (steps.at(-1)?.time ?? 0);
    steps.push({ ...study.recommendation, runs: study.runs_used, time: latest });
  }
  // Several servers may step a study, and their clocks may differ.
  steps.forEach((step, at) => (step.time = Math.max(step.time, steps[at - 1]?.time ?? 0)));
  return { ...curve, steps: steps.filter((step) => step.estimate !== null) };
}

function sceneOf(traces, against, scale) {
  const alone = traces.length === 1;
  const targets = traces.flatMap(({ steps, study }) =>
    steps.map((step) => ({ x: step[against], y: step.estimate, step, study })),
  );
  const reach = [0, extent(targets.map((target) => target.x))[1] || 1];
  const names = new Set(traces.map(({ study }) => quantity(study.spec.objective)));
  const label = [...names].join(", ") + (scale === "log" ? " (log scale)" : "");
  return {
    x:
      against === "runs"
        ? countAxis(reach, "runs used")
        : durationAxis(reach, "time since the start"),
    y: (scale === "log" ? logAxis : linearAxis)(rangeOf(traces, scale), label),
    lines: traces.map(({ steps, tone, dash }) => ({
      xs: steps.map((step) => step[against]),
      ys: steps.map((step) => step.estimate),
      lows: steps.map((step) => step.interval?.[0] ?? step.estimate),
      highs: steps.map((step) => step.interval?.[1] ?? step.estimate),
      tone,
      dash,
    })),
    paint: (pen) => traces.forEach((trace) => paintAnswers(pen, trace, against)),
    targets,
    describe: ({ step, study }) => describe(step, study, alone),
  };
}

/** Early intervals can be vast, so only the last one is sure to fit. */
function rangeOf(traces, scale) {
  const values = traces.flatMap(({ steps }) => {
    const last = steps.at(-1);
    const shown = steps.filter((step) => scale !== "close" || step.runs >= last.runs / 4);
    const edges = scale === "close" ? shown.flatMap((step) => step.interval ?? []) : [];
    return [...shown.map((step) => step.estimate), ...edges, ...(last.interval ?? [])];
  });
  return extent(scale === "log" ? values.filter((value) => value > 0) : values);
}

function paintAnswers(pen, { steps, tone }, against) {
  for (const step of steps.filter((each) => each.feasible === false)) {
    pen.cross(step[against], step.estimate, 3, { stroke: color("bad"), width: 1.5 });
  }
  for (const step of steps.filter((each) => each.confirmed || each === steps.at(-1))) {
    const [x, stroke] = [step[against], color(tone)];
    if (step.interval)
      pen.line(
        step.interval.map((y) => [x, y]),
        { stroke, width: 1.5 },
      );
    const fill = step.confirmed ? stroke : color("surface");
    pen.dot(x, step.estimate, 4, { fill, stroke, width: 1.5 });
  }
}

function describe(step, study, alone) {
  const { value, range } = figure(step);
  const when = `${counted(step.runs, "run")}, ${duration(step.time)}`;
  return [
    !alone ? study.name : step.isStart ? "At the start" : `After ${when}`,
    !alone && !step.isStart && ["after", when],
    [step.confirmed ? "confirmed" : "estimate", value],
    range && ["95% interval", range],
    step.feasible === false && ["standing", "infeasible"],
  ];
}
