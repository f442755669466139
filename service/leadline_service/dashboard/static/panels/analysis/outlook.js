// Whether more runs would help, which limits bind, and the other outputs at the answer.

import { coarse, number, sentence } from "../../format.js";
import { Figure } from "../../parts/status.js";
import { Badge, Card, useFew } from "../../parts/widgets.js";
import { html } from "../../ui.js";

const FEW = 6;
const VERDICTS = {
  likely: ["warn", "likely to help"],
  unlikely: ["good", "unlikely to help"],
  unknown: ["plain", "cannot tell"],
};
const SIDES = { min: "≥", max: "≤", equals: "=", within: "within its limits, up to" };

export function Outlook({ analysis: { more_runs: runs, limits, outputs, objectives, quality } }) {
  const [tone, verdict] = VERDICTS[runs.verdict];
  const objective = objectives[0].output;
  const left = runs.verdict === "likely" && runs.gain_interval?.map(coarse);
  const judged = limits.length > 0 || quality !== "none";
  return html`<${Card} title="Outlook" span="narrow">
    <div class="findings">
      <div class="split"><h3>More runs</h3><${Badge} tone=${tone}>${verdict}<//></div>
      <p class="note">
        ${sentence(runs.reason)}.
        ${left && ` Perhaps ${left.join(" to ")} in ${objective} is left to gain.`}
      </p>
      ${judged && html`<${Limits} limits=${limits} objective=${objective} />`}
      <${Outputs} outputs=${Object.entries(outputs)} />
    </div>
  <//>`;
}

function Limits({ limits, objective }) {
  const open = limits.filter((limit) => limit.binds !== false);
  const [shown, more] = useFew(
    open.toSorted((a, b) => b.binds - a.binds),
    FEW,
    "limits",
  );
  const row = (limit) =>
    html`<div>
      <dt>${limit.name} ${SIDES[limit.side]} ${number(limit.limit, 10)}</dt>
      <dd>
        <${Badge} tone=${limit.binds ? "warn" : "plain"}>${limit.binds ? "binds" : "may bind"}<//>
      </dd>
      ${limit.gain !== null && html`<dd class="note">${worth(limit, objective)}</dd>`}
    </div>`;
  const rest = limits.length - open.length;
  return html`<h3>What binds</h3>
    <dl class="rows">${shown.map(row)}</dl>
    ${more}
    <p class="note">
      ${
        open.length
          ? rest > 0 && `${rest} other ${rest > 1 ? "limits do" : "limit does"} not bind.`
          : "No bound or constraint was found to bind."
      }
    </p>`;
}

function worth({ side, gain, gain_interval: [low, high] }, objective) {
  const narrow = high - low <= 0.3 * gain;
  const size = narrow ? `about ${coarse(gain)}` : `${coarse(low)} to ${coarse(high)}`;
  const way = side === "min" ? "Lowering" : "Raising";
  return `${way} it gains ${size} in ${objective} per unit.`;
}

function Outputs({ outputs }) {
  const [shown, more] = useFew(outputs, FEW, "outputs");
  const row = ([name, one]) =>
    html`<div key=${name}>
      <dt>${name} ${!one.runs && html`<small>modelled</small>`}</dt>
      <dd class="amount"><${Figure} of=${one} /></dd>
    </div>`;
  return (
    outputs.length > 0 &&
    html`<h3>Other outputs at the answer</h3><dl class="rows">${shown.map(row)}</dl>${more}`
  );
}
