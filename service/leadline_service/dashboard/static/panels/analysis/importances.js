// Each parameter's importance, and the range in which the answer stays about as good.

import { coarse, series, span } from "../../format.js";
import { Track } from "../../parts/track.js";
import { Badge, Card, Legend, Remarks, useFew } from "../../parts/widgets.js";
import { isDiscrete } from "../../spec.js";
import { html } from "../../ui.js";

const FEW = 10;
const QUALITIES = {
  good: ["good", "model checked"],
  rough: ["warn", "rough model"],
  none: ["plain", "cannot tell"],
};

export function Importances({ spec, analysis, note, rangesOnly }) {
  const { parameters, objectives, quality, notes } = analysis;
  const free = Object.entries(parameters)
    .filter(([, one]) => one.effect !== "fixed")
    .map(([name, one]) => [name, rangesOnly ? { ...one, importance: null } : one]);
  free.sort(([, a], [, b]) => b.importance - a.importance);
  const [shown, more] = useFew(free, FEW, "parameters");
  const weighed = free.some(([, one]) => one.importance !== null);
  const ranged = free.some(([, one]) => one.range ?? one.choices);
  const [tone, verdict] = QUALITIES[quality];
  const row = ([name, one]) =>
    html`<div key=${name}>
      <dt>${name} <b title=${String(one.value)}>${String(one.rounded)}</b></dt>
      <${Importance} ...${one} />
      <dd><dl><${Leeway} parameter=${spec.parameters[name]} ...${one} /></dl></dd>
    </div>`;
  const legend = [
    weighed && ["whisker", "95% interval"],
    ranged && ["block calm", "About as good"],
    ranged && ["band", "Cannot tell"],
  ];
  return html`<${Card} title="What matters" span="wide" note=${note}
    tools=${html`<${Badge} tone=${tone}>${verdict}<//>`}>
    <${Remarks} texts=${notes} />
    ${
      (weighed || ranged) &&
      html`<div>
          <div class="influence heads"><h3>Parameter</h3><h3>Importance</h3><h3>Range</h3></div>
          <dl class="influences">${shown.map(row)}</dl>
          ${more}
        </div>
        <${Legend} entries=${legend} />
        <p class="note">${weighed && meaning(objectives)} ${ranged && price(objectives)}</p>`
    }
  <//>`;
}

function meaning(objectives) {
  const names = objectives.map((one) => `${one.logarithmic ? "log " : ""}${one.output}`);
  const share = names.length > 1 ? "mean share" : "share";
  const checked = objectives
    .map(({ validation }) => validation.explained)
    .filter((explained) => explained !== null);
  const predicted = Math.floor(100 * Math.max(Math.min(...checked), 0));
  return (
    `An importance is a parameter's ${share} of the variation of ${series(names)} where ` +
    "the samples lie." +
    (checked.length ? ` The model predicts ${predicted}% of it in samples it was not given.` : "")
  );
}

function price(objectives) {
  const costs = objectives.map((one) => `${coarse(one.tolerance)} in ${one.output}`);
  return (
    "If one parameter moves within its range, the answer stays feasible and loses at most " +
    `${series(costs, "disjunction")}.`
  );
}

function Importance({ importance, importance_interval: interval, effect }) {
  if (importance === null) return html`<dd class="note">cannot tell</dd>`;
  const percent = (share) => `${100 * share}%`;
  const [low, high] = interval.map((end) => Math.round(100 * end));
  const value = importance < 0.005 ? "<1%" : `${Math.round(100 * importance)}%`;
  const whisker = { left: percent(interval[0]), width: percent(interval[1] - interval[0]) };
  return html`<dd>
    <span class="amount">${effect === "none" ? "no effect" : value}</span>
    ${effect !== "none" && high > low && html` <small>${low} to ${high}%</small>`}
    <div class="share">
      <i class="filled" style=${{ width: percent(importance) }} />
      <i class="whisker" style=${whisker} />
    </div>
  </dd>`;
}

function Leeway({ parameter, value, rounded, region, range, widest_range: widest, ...one }) {
  if (one.choices) return html`<dd>${otherChoices(value, one.choices, one.widest_choices)}</dd>`;
  if (!range) return html`<dd class="note">cannot tell</dd>`;
  const text = ([low, high]) =>
    isDiscrete(parameter) ? `${low} to ${high}` : span(low, high, rounded);
  const words =
    range[0] < range[1]
      ? text(range)
      : widest[0] < widest[1]
        ? `perhaps ${text(widest)}`
        : "no other value is as good";
  const marks = [
    ["maybe", ...widest],
    ["sure", ...range],
    ["here", value],
  ];
  const ends = [Math.min(region[0], widest[0]), Math.max(region[1], widest[1])];
  const track = html`<${Track} parameter=${parameter} ends=${ends} marks=${marks}
    title="The stretch that the samples cover" />`;
  return html`<dd>${words}</dd>${ends[0] < ends[1] && track}`;
}

function otherChoices(value, sure, widest) {
  const groups = {
    or: sure.filter((choice) => choice !== value),
    perhaps: widest.filter((choice) => !sure.includes(choice)),
  };
  const parts = Object.entries(groups)
    .filter(([, some]) => some.length)
    .map(([word, some]) => `${word} ${some.join(", ")}`);
  return parts.join("; ") || "no other choice is as good";
}
