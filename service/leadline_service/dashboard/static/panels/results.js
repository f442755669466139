// The cards about a study's result, which its page and its report both show.

import { hasFit, hasFront } from "../spec.js";
import { html, useMemo } from "../ui.js";
import { Analysis } from "./analysis/analysis.js";
import { Answer } from "./answer.js";
import { Convergence } from "./convergence.js";
import { Fit } from "./fit/fit.js";
import { Intervals } from "./fit/intervals.js";
import { Front } from "./front/front.js";
import { Hypervolume } from "./front/hypervolume.js";

/** `path`, `analysis`, `front` and `fit` are each { data, error }. `asOf` is a report's time. */
export function Results({ study, path, analysis, front, fit, onSaveFront, asOf }) {
  const { spec } = study;
  const start = analysis.data?.start;
  const curves = useMemo(
    () => path.data && [{ study, path: path.data, tone: "accent", start, asOf }],
    [path.data, study.runs_used, start?.feasible],
  );
  const answer = html`<${Answer} study=${study} start=${start} />`;
  return html`
    ${
      hasFront(spec)
        ? html`<${Front} study=${study} ...${front} onSave=${onSaveFront}>
            <${Hypervolume} ...${front} />${answer}
          <//>`
        : html`<${Convergence} curves=${curves} error=${path.error} span="wide" />${answer}`
    }
    ${hasFit(spec) && html`<${Fit} ...${fit} /><${Intervals} study=${study} />`}
    <${Analysis} study=${study} ...${analysis} />
  `;
}
