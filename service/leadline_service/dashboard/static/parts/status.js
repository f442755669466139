// A study's state, budget and best value, as the list and the study's own page both show them.

import { NONE, count, figure, roughly, seconds } from "../format.js";
import { html } from "../ui.js";
import { Badge } from "./widgets.js";

const TONES = { running: "live", stuck: "warn", failed: "bad", finished: "good" };

export const stateOf = ({ study, stuck }) => (stuck ? "stuck" : study.state);
export const sampleCount = (study) => study.runs_used + study.runs_imported;
export const studyLink = (study) => `#/studies/${study.id}`;

/** Changes whenever the study's path does. */
export const pathVersion = (progress) => `${progress.iterations} ${progress.study.state}`;

export const State = ({ progress }) =>
  html`<${Badge} tone=${TONES[stateOf(progress)] ?? "plain"}>${stateOf(progress)}<//>`;

export function Meter({ study }) {
  const width = (runs) => ({ width: `${(100 * runs) / study.budget}%` });
  return html`<div class="meter ${study.state}" role="progressbar" aria-label="Budget used"
    aria-valuemin="0" aria-valuemax=${study.budget} aria-valuenow=${study.runs_used}>
    <i class="used" style=${width(study.runs_used - study.runs_failed)} />
    <i class="lost" style=${width(study.runs_failed)} />
    <i class="out" style=${width(study.runs_leased)} />
  </div>`;
}

export const Used = ({ study }) =>
  html`<span class="figure">
    ${count(study.runs_used)} <small>of ${count(study.budget)}</small>
  </span>`;

export function Figure({ of }) {
  const { value, margin } = figure(of);
  return html`<span class="figure">${value} ${margin && html`<small>${margin}</small>`}</span>`;
}

/** One objective at a point of a front, as `Figure` takes it. */
export const figureAt = ({ estimates, intervals }, name) => ({
  estimate: estimates[name],
  interval: intervals[name],
});

export const balancedPoint = ({ front, parameters }) =>
  front?.find((point) =>
    Object.entries(parameters).every(([name, value]) => point.parameters[name] === value),
  );

/** A study's best value; with several objectives there is none, so the size of its front. */
export const Best = ({ of: answer }) =>
  answer.front?.length
    ? html`<span class="figure">front of ${count(answer.front.length)}</span>`
    : html`<${Figure} of=${answer} />`;

export const Standing = ({ of: { confirmed } }) =>
  html`<${Badge} tone=${confirmed ? "good" : "plain"}>${confirmed ? "confirmed" : "provisional"}<//>`;

export const timeLeft = ({ seconds_left: left }) => (left === null ? NONE : roughly(left));
export const timeTaken = (study) => roughly(seconds(study.ended_at) - seconds(study.created_at));
