// An objective over its two most important parameters, with the others as at the answer.

import { extent } from "../../charts/axes.js";
import { nodesOf, regionAbove } from "../../charts/contours.js";
import { parameterAxis } from "../../charts/parameter-axis.js";
import { Plot } from "../../charts/plot.js";
import { figure, rounded } from "../../format.js";
import { Card, Legend } from "../../parts/widgets.js";
import { isDiscrete, objectivesOf, setting } from "../../spec.js";
import { color, shade } from "../../theme.js";
import { html, useMemo } from "../../ui.js";

/** The share of the chart that is better than each level. They crowd where the answer is. */
const SHARES = [0.8, 0.6, 0.42, 0.27, 0.15, 0.07, 0.02];

export function Contour({ spec, objective, parameters, place }) {
  const { contour, output } = objective;
  const sign = objectivesOf(spec)[place].minimize ? -1 : 1;
  const scene = useMemo(() => sceneOf(spec, objective, parameters, sign), [objective]);
  const ends = extent(contour.estimate.flat());
  const spread = ends[1] - ends[0] || Math.abs(ends[0]) || 1;
  const unit = 10 ** Math.floor(Math.log10(spread / 100));
  const text = (end) => rounded(unit * Math.round(end / unit), unit);
  const [worst, best] = (sign < 0 ? ends.toReversed() : ends).map(text);
  const legend = [
    ["ramp", `Worse (${worst}) to better (${best})`],
    ["here", "The answer"],
    contour.feasible.flat().includes(false) && ["hatched", "Likely infeasible"],
  ];
  const rough = objective.validation.quality !== "good";
  return html`<${Card} title="Contour of ${output}" span="narrow contour"
    note="${rough ? "A rough" : "The"} model's estimate, through the answer">
    <${Plot} key=${[output, contour.x, contour.y].join("\n")} scene=${scene} height=${260}
      label="${output} over ${contour.x} and ${contour.y}" />
    <${Legend} entries=${legend} />
  <//>`;
}

function sceneOf(spec, { contour, output }, parameters, sign) {
  const [x, y] = ["x", "y"].map((key) => {
    const [name, values] = [contour[key], contour[`${key}_values`]];
    const parameter = spec.parameters[name];
    const axis = parameterAxis(name, parameter, values, key === "y");
    // Halfway between the lowest steps of a logarithm may lie below zero.
    const nodes = nodesOf(values.map(axis.place), isDiscrete(parameter)).map((node) =>
      parameter.scale === "log" ? { ...node, place: Math.max(node.place, values[0] / 1.5) } : node,
    );
    const range = extent(nodes.map((node) => node.place));
    const text = (at) => [name, setting(parameter, values[at], 4)];
    return { ...axis, range, margin: 0.02, grid: false, nodes, values, text };
  });
  const merits = contour.estimate.map((row) => row.map((value) => sign * value));
  const ranked = merits.flat().sort((a, b) => b - a);
  const levels = SHARES.map((share) => ranked[Math.floor(share * ranked.length)]);
  const bands = [...new Set([ranked.at(-1), ...levels])].map((level) =>
    regionAbove(level, merits, x.nodes, y.nodes),
  );
  const broken = contour.feasible.map((row) => row.map((feasible) => Number(!feasible)));
  const infeasible = regionAbove(0.5, broken, x.nodes, y.nodes);
  const here = [x.place(parameters[contour.x].value), y.place(parameters[contour.y].value)];
  return {
    x,
    y,
    paint(pen) {
      bands.forEach((band, at) => pen.areas(band, { fill: shade(at / (bands.length - 1 || 1)) }));
      pen.areas(infeasible, { fill: color("surface", 0.45) });
      pen.hatch(infeasible, { stroke: color("bad", 0.55) });
      pen.dot(...here, 5, { fill: color("trail"), stroke: color("surface"), width: 2 });
    },
    targets: y.values.flatMap((up, row) =>
      x.values.map((across, column) => ({ x: x.place(across), y: y.place(up), row, column })),
    ),
    reach: Infinity,
    describe({ row, column }) {
      const [estimate, error] = [contour.estimate[row][column], contour.error[row][column]];
      const { value, margin = "" } = figure({
        estimate,
        interval: [estimate - error, estimate + error],
      });
      return [
        `${output} ${value} ${margin}`,
        x.text(column),
        y.text(row),
        !contour.feasible[row][column] && ["likely", "infeasible"],
      ];
    },
  };
}
