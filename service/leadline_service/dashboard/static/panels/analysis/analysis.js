// What the samples say about the answer.

import { count, counted } from "../../format.js";
import { sampleCount } from "../../parts/status.js";
import { Card, Choice, Empty, Waiting, unfolded } from "../../parts/widgets.js";
import { hasFit } from "../../spec.js";
import { html, useState } from "../../ui.js";
import { Contour } from "./contour.js";
import { Importances } from "./importances.js";
import { Outlook } from "./outlook.js";
import { Slices } from "./slices.js";

export function Analysis({ study, data, error }) {
  const [chosen, setChosen] = useState("0");
  const everything = unfolded.use();
  if (!data?.samples) {
    return html`<${Card} title="What matters">
      ${
        data
          ? html`<${Empty}>The analysis follows once ${sampleCount(study) ? "there is an answer" : "there are samples"}.<//>`
          : html`<${Waiting} error=${error} />`
      }
    <//>`;
  }
  const { spec } = study;
  // Away from the answer, a rough model of a misfit can be wrong by decades.
  const rangesOnly = hasFit(spec) && data.quality !== "good";
  const drawn = data.objectives.filter((one) => !rangesOnly && Object.keys(one.slices).length);
  const options = Object.fromEntries(drawn.map((one, at) => [at, one.output]));
  const tools =
    drawn.length > 1 &&
    !everything &&
    html`<${Choice} label="Objective" options=${options} value=${chosen} onChange=${setChosen} />`;
  const sections = (objective) => {
    const place = data.objectives.indexOf(objective);
    const given = { spec, objective, place, parameters: data.parameters };
    return html`<${Slices} ...${given} tools=${tools} />
      ${objective.contour && html`<${Contour} ...${given} />`}`;
  };
  return html`
    <${Importances} spec=${spec} analysis=${data} note=${basis(study, data)}
      rangesOnly=${rangesOnly} />
    <${Outlook} analysis=${data} />
    ${(everything ? drawn : [drawn[chosen] ?? drawn[0]].filter(Boolean)).map(sections)}
  `;
}

function basis(study, { samples, samples_read: read, parameters }) {
  const answer = study.recommendation.parameters;
  const moved = Object.entries(parameters).some(([name, one]) => one.value !== answer[name]);
  const share = read < 0.9 * samples ? `${count(read)} of ` : "";
  const first = samples < sampleCount(study) ? "the first " : "";
  const from = `From ${share}${first}${counted(samples, "sample")}`;
  return moved ? `${from}, about the answer at that time` : from;
}
