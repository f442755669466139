// The four figures at the top of a study, and what needs the user's attention.

import { SERVER, now } from "../api.js";
import { clock, count, duration, number, quantity, seconds, sentence } from "../format.js";
import { Figure, Meter, Used, timeLeft, timeTaken } from "../parts/status.js";
import { Notice, Words } from "../parts/widgets.js";
import { html } from "../ui.js";

const Tile = ({ name, value, children }) =>
  html`<div class="tile"><dt>${name}</dt><dd class="value">${value}</dd><dd>${children}</dd></div>`;

export function Summary({ progress }) {
  const { study } = progress;
  const best = `Best ${quantity(study.spec.objective)}${study.ended_at ? "" : " so far"}`;
  const asides = [
    study.runs_failed && `${count(study.runs_failed)} failed`,
    study.runs_imported && `${count(study.runs_imported)} imported at no cost`,
  ];
  return html`<dl class="tiles">
    <${Tile} name=${best} value=${html`<${Figure} of=${study.recommendation} />`}>${gain(study)}<//>
    <${Tile} name="Runs used" value=${html`<${Used} study=${study} />`}>
      <${Meter} study=${study} />${asides.filter(Boolean).join(" · ")}
    <//>
    <${Time} progress=${progress} />
    ${
      study.ended_at && !endedBadly(study)
        ? html`<div class="tile">
            <dt>Why it ended</dt><dd class="words">${sentence(study.reason ?? "")}</dd>
          </div>`
        : html`<${Flight} ...${progress} />`
    }
  </dl>`;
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

function gain({ recommendation: { estimate, start } }) {
  if (estimate === null) return "Not measured yet";
  if (typeof start?.estimate !== "number") return null;
  if (estimate === start.estimate) return "The same as at the start";
  const share = number(100 * Math.abs(estimate / start.estimate - 1), 3);
  // A share of the start means nothing once the value has all but reached zero, or crossed it.
  const size = start.estimate && estimate / start.estimate > 0.001 ? ` ${share}%` : "";
  const way = estimate < start.estimate ? "Down" : "Up";
  return `${way}${size} from ${number(start.estimate, 4)} at the start`;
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
