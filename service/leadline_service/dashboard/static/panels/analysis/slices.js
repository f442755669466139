// An objective along each parameter, with the others as at the answer.

import { extent, linearAxis, logAxis } from "../../charts/axes.js";
import { parameterAxis } from "../../charts/parameter-axis.js";
import { Plot } from "../../charts/plot.js";
import { figure } from "../../format.js";
import { Card, Legend, useFew } from "../../parts/widgets.js";
import { isDiscrete, setting } from "../../spec.js";
import { color } from "../../theme.js";
import { html, useMemo } from "../../ui.js";

const FEW = 6;
const MOST_DOTS = 20;

export function Slices({ spec, objective, parameters, tools }) {
  const scenes = useMemo(() => scenesOf(spec, objective, parameters), [objective]);
  const [shown, more] = useFew(scenes, FEW, "slices");
  const rough = objective.validation.quality !== "good";
  const slices = Object.entries(objective.slices);
  const broken = slices.filter(([, one]) => one.feasible.includes(false));
  const dotted = ([name, one]) => isDotted(spec.parameters[name], one.values);
  const legend = [
    [slices.every(dotted) ? "confirmed" : "line", "The model's estimate"],
    ["band", "95% interval of the change"],
    ["here", "The answer"],
    broken.length > 0 && [broken.every(dotted) ? "hollow bad" : "line dashed bad", "Likely infeasible"],
  ];
  return html`<${Card} title="Slices of ${objective.output}" tools=${tools}
    span=${objective.contour ? "wide" : "whole"}
    note="One parameter moves, and the others stay at the answer${rough ? ". The model is rough" : ""}">
    <div class="multiples ${scenes.length === 4 ? "pairs" : ""}">
      ${shown.map(
        ({ name, scene }) =>
          html`<${Plot} key=${`${objective.output}\n${name}`} scene=${scene} height=${130}
            label="${objective.output} along ${name}" />`,
      )}
    </div>
    ${more}
    <${Legend} entries=${legend} />
  <//>`;
}

/** The most important first. All share one height, so that a flat slice looks flat. */
function scenesOf(spec, objective, parameters) {
  const importance = (name) => objective.parameters[name].importance;
  const slices = Object.entries(objective.slices).sort(([a], [b]) => importance(b) - importance(a));
  const y = axisOf(objective, heightsOf(spec, slices));
  return slices.map(([name, slice]) => ({
    name,
    scene: sceneOf(name, spec.parameters[name], slice, y, parameters[name].value, objective.output),
  }));
}

function axisOf({ logarithmic, tolerance, slices }, [low, high]) {
  // A misfit may touch 0, which is then drawn at the foot of the axis.
  const foot = low || tolerance / 10;
  if (logarithmic && 0 < foot && foot < high) {
    const axis = logAxis([foot, high]);
    return { ...axis, warp: (value) => axis.warp(Math.max(value, foot)) };
  }
  // An interval far from the samples may be vast, and must not flatten every curve.
  const [least, most] = extent(Object.values(slices).flatMap((one) => [...one.low, ...one.high]));
  const room = (high - low) / 4 || Infinity;
  return linearAxis([Math.max(least, low - room), Math.min(most, high + room)]);
}

/** A curve may leave the chart where it is infeasible, lest it flatten all that is not. */
function heightsOf(spec, slices) {
  const [least, most] = extent(slices.flatMap(([, slice]) => slice.estimate));
  const kept = slices.flatMap(([name, { estimate, feasible, values }]) =>
    estimate.filter((_, at) => feasible[at] || isDotted(spec.parameters[name], values)),
  );
  const [low, high] = extent(kept);
  const room = (kept.length && high - low) || Infinity;
  return [Math.max(least, low - room), Math.min(most, high + room)];
}

const isDotted = (parameter, values) =>
  parameter.choices || (isDiscrete(parameter) && values.length <= MOST_DOTS);

function sceneOf(name, parameter, slice, y, answer, output) {
  const x = parameterAxis(name, parameter, slice.values);
  const targets = slice.values.map((value, at) => ({
    value,
    x: x.place(value),
    y: slice.estimate[at],
    interval: [slice.low[at], slice.high[at]],
    feasible: slice.feasible[at],
  }));
  return {
    x,
    y,
    targets,
    alongX: true,
    paint(pen) {
      (isDotted(parameter, targets) ? paintDots : paintCurve)(pen, targets);
      const here = targets.find((target) => target.value === answer);
      if (here) pen.dot(here.x, here.y, 5, { fill: color("trail"), stroke: color("surface") });
    },
    describe({ value, y: estimate, interval, feasible }) {
      const { value: text, range } = figure({ estimate, interval });
      return [
        `${name} = ${setting(parameter, value, 4)}`,
        [output, text],
        range && ["95% interval", range],
        !feasible && ["likely", "infeasible"],
      ];
    },
  };
}

function paintDots(pen, targets) {
  for (const { x, y, interval, feasible } of targets) {
    const stroke = color(feasible ? "accent" : "bad");
    pen.line(
      interval.map((end) => [x, end]),
      { stroke: color("accent", 0.2), width: 6 },
    );
    pen.dot(x, y, 3, { stroke, fill: feasible ? stroke : color("surface"), width: 1.5 });
  }
}

function paintCurve(pen, targets) {
  const edge = (side) => targets.map(({ x, interval }) => [x, interval[side]]);
  pen.areas([[...edge(0), ...edge(1).reverse()]], { fill: color("accent", 0.17) });
  const stretches = [];
  targets.slice(1).forEach(({ x, y, feasible }, at) => {
    const from = targets[at];
    const both = feasible && from.feasible;
    if (stretches.at(-1)?.feasible !== both) {
      stretches.push({ feasible: both, places: [[from.x, from.y]] });
    }
    stretches.at(-1).places.push([x, y]);
  });
  for (const { feasible, places } of stretches) {
    const style = feasible ? { stroke: color("accent") } : { stroke: color("bad"), dash: [3, 5] };
    pen.line(places, { ...style, width: 2 });
  }
}
