// One study, live.

import { request, studyPath } from "../api.js";
import { clock, seconds } from "../format.js";
import { useLive } from "../live.js";
import { Definition } from "../panels/definition.js";
import { Diagnostics } from "../panels/diagnostics.js";
import { Failures } from "../panels/failures.js";
import { Points } from "../panels/points.js";
import { Results } from "../panels/results.js";
import { Samples } from "../panels/samples.js";
import { Attention, Summary } from "../panels/summary.js";
import { Timeline } from "../panels/timeline.js";
import { Foreign, Mixed, SetAside } from "../panels/trust.js";
import { Actions, save } from "../parts/actions.js";
import { State, pathVersion, sampleCount } from "../parts/status.js";
import { Missing, Waiting, useTitle } from "../parts/widgets.js";
import { goal, hasFit, hasFront } from "../spec.js";
import { html } from "../ui.js";

const ANALYSIS_SECONDS = 15;
const ANALYSIS_GROWTH = 1.05;

export function Study({ id, mayChange }) {
  const { data: progress, error, refresh } = useLive(studyPath(id, "/progress"), { seconds: 1 });
  useTitle(progress?.study.name);
  if (error?.status === 404) {
    return html`<${Missing} title="There is no such study">It may have been deleted.<//>`;
  }
  if (!progress) return html`<${Waiting} error=${error} />`;
  const { study } = progress;
  return html`
    <div class="heading">
      <div>
        <div class="named"><h1>${study.name}</h1><${State} progress=${progress} /></div>
        <p class="note">
          ${goal(study.spec)} · simulator <code>${study.simulator}</code> · solver
          ${" "}<code>${study.solver}</code> · started ${clock(seconds(study.created_at), false)}
          ${study.creator && html` by <code>${study.creator}</code>`}
        </p>
      </div>
      <${Actions} study=${study} mayChange=${mayChange} onChange=${refresh} />
    </div>
    <${Attention} progress=${progress} />
    <${SetAside} study=${study} />
    <${Foreign} study=${study} />
    <${Mixed} study=${study} />
    <${Panels} progress=${progress} />
  `;
}

function Panels({ progress }) {
  const { study } = progress;
  const route = (rest) => studyPath(study.id, rest);
  const version = pathVersion(progress);
  const path = useLive(route("/path"), { version });
  const front = useLive(hasFront(study.spec) ? route("/front") : null, { version, seconds: 2 });
  const fit = useLive(hasFit(study.spec) ? route("/fit") : null, { version, seconds: 3 });
  const analysis = useAnalysis(study);
  const onSaveFront = () => save(route("/front/export"), `${study.name}-front.csv`);
  return html`<${Summary} progress=${progress} start=${analysis.data?.start} />
    <div class="cards">
      <${Results} ...${{ study, path, analysis, front, fit, onSaveFront }} />
      <${Points} study=${study} path=${path.data} />
      <${Diagnostics} study=${study} path=${path.data} error=${path.error} />
      <${Timeline} study=${study} />
      <${Failures} study=${study} />
      <${Samples} study=${study} />
      <${Definition} study=${study} />
    </div>`;
}

/**
 * An analysis costs the server seconds. A running study's is asked for again only when its samples
 * have grown by a share; a change of state asks at once.
 */
function useAnalysis(study) {
  const samples = sampleCount(study);
  const growths = Math.floor(Math.log(1 + samples) / Math.log(ANALYSIS_GROWTH));
  return useLive(study.state, {
    version: study.state === "running" ? growths : samples,
    seconds: ANALYSIS_SECONDS,
    load: () => request(studyPath(study.id, "/analysis"), { patient: true }),
  });
}
