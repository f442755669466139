// The four figures at the top of a study, and what needs the user's attention.

import { SERVER, now } from "../api.js";
import { clock, count, counted, duration, number, quantity, seconds, sentence } from "../format.js";
import { Figure, Meter, Used, timeLeft, timeTaken } from "../parts/status.js";
import { Notice, Words } from "../parts/widgets.js";
import { hasFront, isKnown } from "../spec.js";
import { html } from "../ui.js";

export const Tile = ({ name, value, children }) =>
  html`<div class="tile"><dt>${name}</dt><dd class="value">${value}</dd><dd>${children}</dd></div>`;

export const WordsTile = ({ name, children }) =>
  html`<div class="tile"><dt>${name}</dt><dd class="words">${children}</dd></div>`;

/** `start` is what the analysis says of the start, if it has come. */
export function Summary({ progress, start }) {
  const { study } = progress;
  return html`<dl class="tiles">
    <${Outcome} study=${study} start=${start} />
    <${Runs} study=${study} />
    <${Time} progress=${progress} />
    ${
      study.ended_at && !endedBadly(study)
        ? html`<${WordsTile} name="Why it ended">${sentence(study.reason ?? "")}<//>`
        : html`<${Flight} ...${progress} />`
    }
  </dl>`;
}

export function Outcome({ study, start }) {
  const { recommendation: answer, spec } = study;
  const soFar = study.ended_at ? "" : " so far";
  if (hasFront(spec)) {
    const points = answer.front ?? [];
    const confirmed = points.filter((point) => point.confirmed).length;
    return html`<${Tile} name="Front${soFar}" value=${counted(points.length, "point")}>
      ${points.length ? `${count(confirmed)} confirmed` : "No feasible point is known"}
    <//>`;
  }
  return html`<${Tile} name="Best ${quantity(spec.objective)}${soFar}"
    value=${html`<${Figure} of=${answer} />`}>${gain(study, start)}<//>`;
}

export function Runs({ study }) {
  const asides = [
    study.runs_failed && `${count(study.runs_failed)} failed`,
    study.runs_imported && `${count(study.runs_imported)} imported at no cost`,
  ];
  return html`<${Tile} name="Runs used" value=${html`<${Used} study=${study} />`}>
    <${Meter} study=${study} />${asides.filter(Boolean).join(" · ")}
  <//>`;
}

const endedBadly = ({ state, recommendation }) =>
  state === "failed" || (state === "finished" && recommendation.feasible === false);

const Flight = ({ study, run_seconds: usual }) =>
  html`<${Tile} name="Runs in flight"
    value=${html`${count(study.runs_leased)} <small>of ${count(study.parallelism)}</small>`}>
    ${count(study.runs_pending)} waiting${usual !== null && ` · a run takes ${duration(usual)}`}
  <//>`;

function Time({ progress }) {
  const { study, seconds_left: left, stuck } = progress;
  if (study.ended_at) {
    return html`<${Tile} name="Time taken" value=${timeTaken(study)}>
      Ended ${clock(seconds(study.ended_at), false)}
    <//>`;
  }
  const unknown = stuck || study.state === "paused" ? "Not moving" : "Known after the first run";
  return html`<${Tile} name="Time left" value=${timeLeft(progress)}>
    ${left === null ? unknown : `Ends about ${clock(now() + left, false)} at this pace`}
  <//>`;
}

/** A value is compared with the start's only where both may be feasible. */
function gain({ recommendation: { estimate, interval, start, feasible }, spec }, standing) {
  if (estimate === null) return "Not measured yet";
  if (feasible === false) return "Infeasible: it breaks a constraint";
  if (standing?.feasible === false) {
    return standing.broken.length
      ? `The start was infeasible: it breaks the limit on ${standing.broken.join(", ")}`
      : "Every run at the start failed";
  }
  if (typeof start?.estimate !== "number") return null;
  const worse = spec.objective.minimize ? estimate > start.estimate : estimate < start.estimate;
  if (worse && !standing?.feasible && spec.constraints?.some((one) => !isKnown(one, spec))) {
    return `The start had ${number(start.estimate, 4)}, but may be infeasible`;
  }
  if (estimate === start.estimate) return "The same as at the start";
  const share = number(100 * Math.abs(estimate / start.estimate - 1), 3);
  // A share of the start means nothing once the value has all but reached zero, or crossed it.
  const size = start.estimate && estimate / start.estimate > 0.001 ? ` ${share}%` : "";
  const way = estimate < start.estimate ? "Down" : "Up";
  const halves = [interval, start.interval].map((ends) => (ends ? (ends[1] - ends[0]) / 2 : 0));
  const unsure = !standing?.beaten && Math.abs(estimate - start.estimate) <= Math.hypot(...halves);
  const doubt = unsure ? ", which may be only noise" : "";
  return `${way}${size} from ${number(start.estimate, 4)} at the start${doubt}`;
}

export function Attention({ progress: { study, stuck } }) {
  const reason = html`<${Words} text=${sentence(stuck ?? study.reason ?? "")} />`;
  if (stuck) {
    return html`<${Notice} tone="warn" title="This study is stuck">
      ${reason}
      ${
        study.reason?.startsWith("no worker offers") &&
        html`. Start a worker with <code>leadline worker STUDY_FILE --server ${SERVER}</code>`
      }
    <//>`;
  }
  if (study.state === "failed") {
    return html`<${Notice} tone="bad"
      title="This study failed. It can be resumed once the cause is mended.">
      ${reason}
    <//>`;
  }
  if (study.state === "paused") {
    return html`<${Notice} tone="plain" title="Paused">
      No new runs start. Those in flight finish, and their results are kept.
    <//>`;
  }
  return (
    endedBadly(study) && html`<${Notice} tone="bad" title="The answer is infeasible">${reason}<//>`
  );
}
