// How much the front dominated as the study went on.

import { countAxis, extent, linearAxis } from "../../charts/axes.js";
import { Plot } from "../../charts/plot.js";
import { counted, number } from "../../format.js";
import { Card, Empty, Waiting } from "../../parts/widgets.js";
import { color } from "../../theme.js";
import { html, useMemo } from "../../ui.js";

export function Hypervolume({ data: front, error }) {
  const scene = useMemo(() => front?.hypervolume.length && sceneOf(front.hypervolume), [front]);
  const side = ({ name, best, reference }) =>
    `${name} from ${number(best, 4)} to ${number(reference, 4)}`;
  return html`<${Card} title="Hypervolume" span="wide hypervolume">
    ${
      !front
        ? html`<${Waiting} error=${error} />`
        : !scene
          ? html`<${Empty}>The curve begins with the first feasible point.<//>`
          : html`<${Plot} scene=${scene} height=${220} label="The hypervolume against runs" />
            <p class="note">
              The box spans ${front.objectives.map(side).join(", ")}. Each value comes from the
              estimates of its time, so an early one may be too high.
            </p>`
    }
  <//>`;
}

function sceneOf(pairs) {
  const targets = pairs.map(([x, share]) => ({ x, y: 100 * share }));
  const [xs, ys] = [targets.map(({ x }) => x), targets.map(({ y }) => y)];
  return {
    x: countAxis([0, xs.at(-1) || 1], "runs used"),
    y: linearAxis(extent(ys), "% of the box that the front dominates"),
    lines: [{ xs, ys, tone: "accent" }],
    paint: (pen) => pen.dot(xs.at(-1), ys.at(-1), 4, { fill: color("accent") }),
    targets,
    describe: ({ x, y }) => [`After ${counted(x, "run")}`, ["hypervolume", `${number(y, 4)}%`]],
  };
}
