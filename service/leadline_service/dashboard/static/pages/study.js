// One study, live.

import { studyPath } from "../api.js";
import { clock, goal, seconds } from "../format.js";
import { useLive } from "../live.js";
import { Answer } from "../panels/answer.js";
import { Convergence } from "../panels/convergence.js";
import { Diagnostics } from "../panels/diagnostics.js";
import { Failures } from "../panels/failures.js";
import { Points } from "../panels/points.js";
import { Samples } from "../panels/samples.js";
import { Attention, Summary } from "../panels/summary.js";
import { Timeline } from "../panels/timeline.js";
import { Mixed, SetAside } from "../panels/trust.js";
import { Actions } from "../parts/actions.js";
import { State, pathVersion } from "../parts/status.js";
import { Missing, Waiting, useTitle } from "../parts/widgets.js";
import { html, useMemo } from "../ui.js";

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
          ${goal(study.spec.objective)} · simulator <code>${study.simulator}</code> · solver
          ${" "}<code>${study.solver}</code> · started ${clock(seconds(study.created_at), false)}
          ${study.creator && html` by <code>${study.creator}</code>`}
        </p>
      </div>
      <${Actions} study=${study} mayChange=${mayChange} onChange=${refresh} />
    </div>
    <${Attention} progress=${progress} />
    <${SetAside} study=${study} />
    <${Mixed} study=${study} />
    <${Summary} progress=${progress} />
    <${Panels} progress=${progress} />
  `;
}

function Panels({ progress }) {
  const { study } = progress;
  const { data: path, error } = useLive(studyPath(study.id, "/path"), {
    version: pathVersion(progress),
  });
  const curves = useMemo(() => path && [{ study, path, tone: "accent" }], [path, study.runs_used]);
  return html`<div class="cards">
    <${Convergence} curves=${curves} error=${error} span="wide" />
    <${Answer} study=${study} />
    <${Points} study=${study} path=${path} />
    <${Diagnostics} study=${study} path=${path} error=${error} />
    <${Timeline} study=${study} />
    <${Failures} study=${study} />
    <${Samples} study=${study} />
  </div>`;
}
