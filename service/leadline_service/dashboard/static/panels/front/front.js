// The front, for each pair of objectives, and the point of it that the user has picked.

import { extent, linearAxis, logAxis } from "../../charts/axes.js";
import { Plot } from "../../charts/plot.js";
import { counted } from "../../format.js";
import { useAttempt } from "../../parts/actions.js";
import { Icon } from "../../parts/icons.js";
import { Copy, Settings } from "../../parts/settings.js";
import { Standing } from "../../parts/status.js";
import { Card, Empty, Legend, Waiting, unfolded } from "../../parts/widgets.js";
import { color, onPaper } from "../../theme.js";
import { html, useMemo, useState } from "../../ui.js";
import { Objectives } from "../answer.js";
import { figureOnFront } from "./figures.js";
import { FrontTable } from "./table.js";

const LOG_FROM_RATIO = 100;

const identity = (point) => JSON.stringify(point.parameters);

/** `children` are the cards that come before a report's long table of the points. */
export function Front({ study, data: front, error, onSave, children }) {
  const [wanted, setWanted] = useState(null);
  const { attempt, alert } = useAttempt(() => {});
  const [everything, printing] = [unfolded.use(), onPaper.use()];
  if (!front?.points.length) {
    return html`<${Card} title="Front">
      ${
        front
          ? html`<${Empty}>
              ${study.ended_at ? "No feasible point was found." : "No feasible point is known yet."}
            <//>`
          : html`<${Waiting} error=${error} />`
      }
    <//>
    ${children}`;
  }
  const { points } = front;
  const picked = points.find((point) => identity(point) === wanted) ?? points[front.balanced ?? 0];
  const onPick = (point) => setWanted(identity(point));
  const confirmed = points.filter((point) => point.confirmed).length;
  const save = html`<button class="small" onClick=${() => attempt(onSave)}>
    <${Icon} name="download" />CSV
  </button>`;
  const legend = [
    confirmed > 0 && ["confirmed", "Confirmed"],
    confirmed < points.length && ["hollow", "The models' estimate"],
    points.some(isUncertain) && ["whisker", "95% interval"],
    front.balanced !== null && ["here", "Balanced"],
    !printing && ["ring", "Picked"],
  ];
  return html`
    <${Card} title="Front" span="wide front" tools=${onSave && html`${alert}${save}`}
      note="${counted(points.length, "point")}, ${confirmed} confirmed">
      <${Pairs} front=${front} picked=${!printing && picked} onPick=${onPick} />
      <${Legend} entries=${legend} />
    <//>
    <${Picked} spec=${study.spec} front=${front} point=${picked} />
    ${children}
    ${everything && html`<${FrontTable} spec=${study.spec} front=${front} picked=${picked} />`}
  `;
}

const isUncertain = ({ intervals }) =>
  Object.values(intervals).some((interval) => interval && interval[0] < interval[1]);

function Picked({ spec, front, point }) {
  const place = front.points.indexOf(point);
  const tools = html`<${Standing} of=${point} /><${Copy} values=${point.parameters} />`;
  const title = `Point ${place + 1}${place === front.balanced ? ", balanced" : ""}`;
  return html`<${Card} title=${title} span="narrow picked" tools=${tools}>
    <div class="answer" tabindex="0" role="group" aria-label="The picked point" aria-live="polite">
      <p class="note">Click a point of the front to see it here.</p>
      <h3>Parameters</h3>
      <${Settings} spec=${spec} values=${point.parameters} />
      <${Objectives} point=${point} />
      ${
        spec.constraints?.length > 0 &&
        point.feasible === null &&
        html`<p class="note">Only the models say that its constraints hold.</p>`
      }
    </div>
  <//>`;
}

function Pairs({ front, picked, onPick }) {
  const { objectives } = front;
  const scenes = useMemo(
    () =>
      objectives.flatMap((across, at) =>
        objectives.slice(at + 1).map((up) => sceneOf(front, across, up, picked)),
      ),
    [front, picked],
  );
  const alone = scenes.length === 1;
  return html`<div class="multiples ${objectives.length === 3 ? "pairs" : ""}">
    ${scenes.map(
      (scene) =>
        html`<${Plot} scene=${scene} height=${alone ? 340 : 190} label=${scene.name}
          onPick=${({ point }) => onPick(point)} />`,
    )}
  </div>`;
}

function axisOf({ name, direction }, points) {
  const label = `${name}, ${direction === "minimize" ? "less" : "more"} is better`;
  const [low, high] = extent(points.map((point) => point.estimates[name]));
  if (low > 0 && high > LOG_FROM_RATIO * low) return logAxis([low, high], `${label} (log scale)`);
  // One vast interval of a model must not crush the front into a corner.
  const [least, most] = extent([low, high, ...points.flatMap((one) => one.intervals[name] ?? [])]);
  const room = (high - low) / 2 || Infinity;
  return linearAxis([Math.max(least, low - room), Math.min(most, high + room)], label);
}

function sceneOf({ objectives, points, balanced }, across, up, picked) {
  const targets = points
    .map((point, place) => ({
      point,
      place,
      x: point.estimates[across.name],
      y: point.estimates[up.name],
    }))
    .sort((a, b) => a.x - b.x);
  return {
    name: `The front by ${across.name} and ${up.name}`,
    x: axisOf(across, points),
    y: axisOf(up, points),
    targets,
    paint(pen) {
      const style = { stroke: color("accent", 0.4), width: 1.5 };
      for (const { point, x, y } of targets) {
        const ends = (name) => point.intervals[name] ?? [];
        pen.line(
          ends(across.name).map((end) => [end, y]),
          style,
        );
        pen.line(
          ends(up.name).map((end) => [x, end]),
          style,
        );
      }
      for (const { point, place, x, y } of targets) {
        const stroke = color(place === balanced ? "trail" : "accent");
        pen.dot(x, y, 3.5, { stroke, fill: point.confirmed ? stroke : color("surface"), width: 1.5 });
        if (point === picked) pen.dot(x, y, 8.5, { stroke: color("text"), width: 1.5 });
      }
    },
    describe: ({ point, place }) => [
      `Point ${place + 1}, ${point.confirmed ? "confirmed" : "the models' estimate"}`,
      ...objectives.map(({ name }) => {
        const { value, margin = "" } = figureOnFront(points, point, name);
        return [name, `${value} ${margin}`];
      }),
    ],
  };
}
