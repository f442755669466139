// All studies: those that need attention first, then those under way, then the newest.

import { SERVER, everyItem } from "../api.js";
import { extent } from "../charts/axes.js";
import { count, sentence } from "../format.js";
import { useLive } from "../live.js";
import {
  Best,
  Meter,
  State,
  Used,
  stateOf,
  studyLink,
  timeLeft,
  timeTaken,
} from "../parts/status.js";
import { Badge, Empty, Waiting, Words, useTitle } from "../parts/widgets.js";
import { goal, hasFront } from "../spec.js";
import { html, useState } from "../ui.js";

const ORDER = ["stuck", "failed", "running", "paused", "finished", "cancelled"];
const PAGE = 50;

export function Studies({ mayChange }) {
  useTitle("Studies");
  const { data, error } = useLive("v1/progress", { load: everyItem, seconds: 2 });
  const [filter, setFilter] = useState("");
  const [most, setMost] = useState(PAGE);
  const [picked, setPicked] = useState([]);
  if (!data) return html`<${Waiting} error=${error} />`;
  if (!data.length) {
    return html`<${Empty} title="No studies yet">
      ${
        mayChange
          ? html`Submit one, and it shows here.
              <pre>leadline submit STUDY_FILE --server ${SERVER}</pre>`
          : "They show here as soon as someone submits one."
      }
    <//>`;
  }
  const found = data.filter((progress) => matches(progress, filter)).sort(byUrgency);
  const toggle = (id) =>
    setPicked(picked.includes(id) ? picked.filter((other) => other !== id) : [...picked, id]);
  return html`
    <div class="heading">
      <div><h1>Studies</h1><p class="note">${tally(data)}</p></div>
      <div class="actions">
        <input type="search" placeholder="Filter" aria-label="Filter by name, simulator or state"
          onInput=${(event) => setFilter(event.target.value)} />
        <button class=${picked.length > 1 ? "primary" : ""}
          onClick=${() => (location.hash = `#/compare/${picked.join()}`)}>
          Compare${picked.length > 0 && ` ${picked.length}`}
        </button>
      </div>
    </div>
    <div class="card flush">
      <table class="studies">
        <thead>
          <tr>
            <th><span class="unseen">Compare</span></th><th>Study</th><th>State</th>
            <th>Runs used</th><th>Best so far</th><th>Trend</th>
            <th class="number">Time left</th>
          </tr>
        </thead>
        ${found.slice(0, most).map(
          (progress) =>
            html`<${Row} key=${progress.study.id} progress=${progress}
              picked=${picked.includes(progress.study.id)} onPick=${toggle} />`,
        )}
      </table>
      ${!found.length && html`<${Empty}>No study matches “${filter}”.<//>`}
    </div>
    ${
      found.length > most &&
      html`<button class="more" onClick=${() => setMost(most + PAGE)}>
      Show more of the ${count(found.length)}
    </button>`
    }
  `;
}

const matches = (progress, filter) =>
  [progress.study.name, progress.study.simulator, stateOf(progress)].some((text) =>
    text.toLowerCase().includes(filter.trim().toLowerCase()),
  );

const byUrgency = (a, b) =>
  ORDER.indexOf(stateOf(a)) - ORDER.indexOf(stateOf(b)) ||
  Date.parse(b.study.created_at) - Date.parse(a.study.created_at);

const tally = (all) =>
  ORDER.map((state) => [all.filter((progress) => stateOf(progress) === state).length, state])
    .filter(([times]) => times)
    .map(([times, state]) => `${count(times)} ${state}`)
    .join(" · ");

function Row({ progress, picked, onPick }) {
  const { study, stuck } = progress;
  const failure = study.state === "failed" ? study.reason : null;
  const [aside] = study.state === "running" ? study.set_aside : [];
  const trouble = stuck ?? failure ?? (aside && `\`${aside.worker}\` is set aside: ${aside.cause}`);
  return html`<tbody>
    <tr>
      <td class="pick">
        <input type="checkbox" aria-label="Compare ${study.name}" checked=${picked}
          onChange=${() => onPick(study.id)} />
      </td>
      <td class="name">
        <a href=${studyLink(study)}>${study.name}</a>
        <div class="note">${goal(study.spec)} · ${study.solver}</div>
      </td>
      <td class="state"><${State} progress=${progress} /></td>
      <td class="budget"><${Used} study=${study} /><${Meter} study=${study} /></td>
      <td class="best" data-label="Best">
        <${Best} of=${study.recommendation} />
        ${study.recommendation.feasible === false && html` <${Badge} tone="bad">infeasible<//>`}
      </td>
      <td class="trend"><${Trend} pairs=${hasFront(study.spec) ? [] : progress.trend} /></td>
      <td class="number ${study.ended_at ? "muted" : ""}"
        data-label=${study.ended_at ? null : "Time left"}>
        ${study.ended_at ? `took ${timeTaken(study)}` : timeLeft(progress)}
      </td>
    </tr>
    ${
      trouble &&
      html`<tr class="trouble">
      <td />
      <td colspan="6" class=${failure ? "bad" : "warn"}>
        <${Words} text=${sentence(trouble.split("\n")[0].slice(0, 300))} />
      </td>
    </tr>`
    }
  </tbody>`;
}

function Trend({ pairs }) {
  if (pairs.length < 2) return null;
  const [low, high] = extent(pairs.map(([, value]) => value));
  const x = (runs) => 1 + (94 * runs) / (pairs.at(-1)[0] || 1);
  const y = (value) => (high > low ? 26 - 24 * ((value - low) / (high - low) || 0) : 14);
  const points = pairs.map(([runs, value]) => `${x(runs)},${y(value)}`).join(" ");
  return html`<svg viewBox="0 0 96 28" aria-hidden="true"><polyline points=${points} /></svg>`;
}
