// Whatever the solver reports of itself: a small chart for each number, a tally for each word.

import { countAxis, extent, linearAxis, logAxis } from "../charts/axes.js";
import { Plot } from "../charts/plot.js";
import { count, counted, number, sentence } from "../format.js";
import { Card, Empty, Waiting, Words } from "../parts/widgets.js";
import { color } from "../theme.js";
import { html, useMemo } from "../ui.js";

const MOST_WORDS = 6;
const LOG_FROM_RATIO = 50;

export function Diagnostics({ study, path, error }) {
  const { numbers, words } = useMemo(() => sorted(path?.items ?? []), [path]);
  const thinned = path && path.read < path.total ? `, thinned to ${count(path.read)}` : "";
  const note = path?.total > 0 && `${counted(path.total, "iteration")}${thinned}`;
  const height = numbers.filter(({ scene }) => varies(scene)).length > 2 ? 88 : 130;
  return html`<${Card} title="Solver" span="narrow" note=${note}>
    <div class="diagnostics" tabindex="0" role="group" aria-label="Diagnostics">
      ${study.choice && html`<p class="note"><${Words} text=${sentence(study.choice)} /></p>`}
      ${
        !path
          ? html`<${Waiting} error=${error} />`
          : !numbers.length &&
            !words.length &&
            html`<${Empty}>The solver has reported nothing yet.<//>`
      }
      ${numbers.map(
        ({ name, scene }) =>
          html`<div key=${name}>
            <div class="split">
              <h3>${name}</h3>
              <span class="amount">${number(scene.targets.at(-1).y, 4)}</span>
            </div>
            ${varies(scene) && html`<${Plot} scene=${scene} height=${height} label=${name} />`}
          </div>`,
      )}
      ${words.map(
        ({ name, tally }) =>
          html`<div key=${name}>
            <h3>${name}</h3>
            <ul class="tally">
              ${tally.map(([word, times]) => html`<li>${word} <b>${count(times)}</b></li>`)}
            </ul>
          </div>`,
      )}
    </div>
  <//>`;
}

const varies = ({ y: { range } }) => range[0] < range[1];

function sorted(iterations) {
  const [numbers, words] = [new Map(), new Map()];
  for (const { diagnostics, runs_used: x } of iterations) {
    for (const [key, y] of Object.entries(diagnostics)) {
      const [kind, name] = [typeof y === "number" ? numbers : words, key.replaceAll("_", " ")];
      if (y !== null) (kind.get(name) ?? kind.set(name, []).get(name)).push({ x, y });
    }
  }
  const reach = [0, iterations.at(-1)?.runs_used || 1];
  return {
    numbers: [...numbers].map(([name, targets]) => ({
      name,
      scene: sceneOf(name, targets, reach),
    })),
    words: [...words].map(([name, entries]) => ({ name, tally: tallyOf(entries) })),
  };
}

function sceneOf(name, targets, reach) {
  const ys = targets.map((target) => target.y);
  const [low, high] = extent(ys);
  const whole = low >= 0 && high < 1e9 && ys.every(Number.isInteger);
  const log = low > 0 && high > LOG_FROM_RATIO * low;
  const axis = log ? logAxis([low, high]) : (whole ? countAxis : linearAxis)([low, high]);
  return {
    x: { ...countAxis(reach), grid: false },
    y: { ...axis, margin: 0.1 },
    lines: [{ xs: targets.map((target) => target.x), ys, tone: "accent", width: 1.5 }],
    paint: (pen) => pen.dot(targets.at(-1).x, ys.at(-1), 2.5, { fill: color("accent") }),
    targets,
    describe: ({ x, y }) => [`After ${counted(x, "run")}`, [name, number(y)]],
  };
}

function tallyOf(entries) {
  const times = new Map();
  for (const { y } of entries) times.set(String(y), (times.get(String(y)) ?? 0) + 1);
  return [...times].sort((a, b) => b[1] - a[1]).slice(0, MOST_WORDS);
}
