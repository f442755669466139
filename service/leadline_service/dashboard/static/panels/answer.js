// The recommendation: its parameters within their bounds, its interval and its constraints.

import { NONE, figure, quantity } from "../format.js";
import { Copy, Settings } from "../parts/settings.js";
import { Figure, Standing, balancedPoint, figureAt, sampleCount } from "../parts/status.js";
import { Badge, Card, Empty, Legend } from "../parts/widgets.js";
import { boundsOf, demand, hasFront, isKnown, labelOf, subject } from "../spec.js";
import { html } from "../ui.js";

const TONES = { holds: "good", violated: "bad", undecided: "warn" };

/** `start` is what the analysis says of the start, if it has come. */
export function Answer({ study, start }) {
  const { recommendation: answer, spec } = study;
  if (study.runs_imported && !study.has_answer) {
    return html`<${Card} title="Recommendation" span="narrow recommendation">
      <${Empty}>No answer yet: the solver has not chosen among the imported samples.<//>
    <//>`;
  }
  const hasTracks = Object.values(spec.parameters).some((one) => {
    const [min, max] = boundsOf(one);
    return min < max;
  });
  const point = balancedPoint(answer);
  const tools = html`<${Standing} of=${answer} /><${Copy} values=${answer.parameters} />`;
  const legend = [answer.start && ["tick", "start"], ["here", "recommended"]];
  return html`<${Card} title="Recommendation" span="narrow recommendation" tools=${tools}
    note=${point ? "The balanced point" : allFailed(study) && "No run has succeeded"}>
    <div class="answer" tabindex="0" role="group" aria-label="The answer">
      <div class="split"><h3>Parameters</h3>${hasTracks && html`<${Legend} entries=${legend} />`}</div>
      <${Settings} spec=${spec} values=${answer.parameters} start=${answer.start?.parameters} />
      ${
        point
          ? html`<${Objectives} point=${point} />`
          : html`<${Objective} study=${study} infeasibleStart=${start?.feasible === false} />`
      }
      ${spec.constraints?.length > 0 && html`<${Constraints} study=${study} />`}
      ${answer.unseen && html`<h3>Rare losses</h3><p class="note">${answer.unseen.text}.</p>`}
    </div>
  <//>`;
}

const allFailed = (study) => study.runs_failed > 0 && study.runs_failed === sampleCount(study);

function Objective({ study: { recommendation: answer, spec }, infeasibleStart }) {
  const { value, range, exact } = figure(answer);
  const trust = answer.confirmed
    ? exact
      ? "Its repeats showed no noise."
      : "Measured on fresh seeds."
    : "Not confirmed on fresh seeds, so it may be too hopeful.";
  const { expression } = spec.objective;
  return html`<h3>${hasFront(spec) ? "First objective" : "Objective"}</h3>
    <dl class="rows">
      <div>
        <dt>${quantity(spec.objective)}</dt>
        <dd class="amount">${value}</dd>
        ${expression && html`<dd class="note"><code>${expression}</code></dd>`}
        <dd class="note">
          ${range && `95% interval ${range}. `}${value === NONE ? "Not measured yet." : trust}
        </dd>
      </div>
      ${
        answer.start &&
        html`<div class="muted">
          <dt>at the start${infeasibleStart && html`, which is <span class="bad">infeasible</span>`}</dt>
          <dd><${Figure} of=${answer.start} /></dd>
        </div>`
      }
    </dl>`;
}

export const Objectives = ({ point }) =>
  html`<h3>Objectives</h3>
    <dl class="rows">
      ${Object.keys(point.estimates).map(
        (name) =>
          html`<div key=${name}>
            <dt>${name}</dt><dd class="amount"><${Figure} of=${figureAt(point, name)} /></dd>
          </div>`,
      )}
    </dl>`;

function Constraints({ study: { recommendation, spec } }) {
  const known = spec.constraints.filter((one) => isKnown(one, spec));
  const stated = spec.constraints.filter((one) => !known.includes(one));
  const measured = recommendation.constraints.map((entry) => asStated(entry, stated));
  const row = (entry, tone, status) =>
    html`<div>
      <dt>${subject(entry)}</dt>
      <dd class="amount">${entry.status && html`<${Figure} of=${entry} />`}</dd>
      <dd class="note split">${demand(entry)}<${Badge} tone=${tone}>${status}<//></dd>
    </div>`;
  return html`<h3>Constraints</h3>
    <dl class="rows">
      ${(measured.length ? measured : stated).map((entry) =>
        row(entry, TONES[entry.status] ?? "plain", entry.status ?? "not measured"),
      )}
      ${known.map((entry) => row(entry, "good", "kept by every run"))}
    </dl>`;
}

/** The server gives `equals` and its `tolerance` as a min and a max. */
function asStated(entry, stated) {
  const { equals, tolerance } =
    stated.find(
      (one) =>
        labelOf(one) === entry.output &&
        one.equals - one.tolerance === entry.min &&
        one.equals + one.tolerance === entry.max,
    ) ?? {};
  return { ...entry, equals, tolerance };
}
