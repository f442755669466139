// The workers, and when each was last heard from.

import { SERVER, now } from "../api.js";
import { clock, count, counted, roughly, seconds } from "../format.js";
import { useLive } from "../live.js";
import { Badge, Empty, Scroller, Waiting, Words, useTitle } from "../parts/widgets.js";
import { html, useState } from "../ui.js";

const PAGE = 100;
const collator = new Intl.Collator("en", { numeric: true });

const isSetAside = (worker) => Object.keys(worker.set_aside).length > 0;

export function Workers() {
  useTitle("Workers");
  const { data, error } = useLive("v1/workers", { seconds: 2 });
  const [most, setMost] = useState(PAGE);
  if (!data) return html`<${Waiting} error=${error} />`;
  if (!data.items.length) {
    return html`<${Empty} title="No workers yet">
      Start one on a machine that has the simulator.
      <pre>leadline worker STUDY_FILE --server ${SERVER}</pre>
    <//>`;
  }
  // By name, so that rows stay put as workers report; the silent ones stay latest first.
  const attached = data.items.filter((worker) => worker.attached);
  attached.sort((a, b) => isSetAside(b) - isSetAside(a) || collator.compare(a.name, b.name));
  const silent = data.items.filter((worker) => !worker.attached);
  const runs = attached.reduce((sum, worker) => sum + worker.runs_leased, 0);
  return html`
    <div class="heading">
      <div>
        <h1>Workers</h1>
        <p class="note">
          ${count(attached.length)} attached · ${count(silent.length)} silent in the last week ·
          ${" "}${counted(runs, "run")} in flight
        </p>
      </div>
    </div>
    <div class="card flush">
      <${Scroller} label="Table of workers">
        <table>
          <thead>
            <tr>
              <th>Worker</th><th>State</th><th>Last heard</th><th>Offers</th>
              <th class="number">Runs in flight</th>
            </tr>
          </thead>
          <tbody>${[...attached, ...silent].slice(0, most).map(row)}</tbody>
        </table>
      <//>
    </div>
    ${
      data.items.length > most &&
      html`<button class="more" onClick=${() => setMost(most + PAGE)}>
      Show more of the ${count(data.items.length)}
    </button>`
    }
  `;
}

function stateOf(worker) {
  if (!worker.attached) return ["plain", "silent"];
  if (isSetAside(worker)) return ["warn", "set aside"];
  return worker.runs_leased ? ["live", "working"] : ["good", "idle"];
}

const cause = ([study, text]) =>
  html`<div class="note cause">For ${study}, <${Words} text=${text} /></div>`;

function row(worker) {
  const { name, simulators, runs_leased: runs, last_seen: lastSeen } = worker;
  const [tone, state] = stateOf(worker);
  const heard = seconds(lastSeen);
  return html`<tr key=${name}>
    <td><b>${name}</b>${Object.entries(worker.set_aside).map(cause)}</td>
    <td><${Badge} tone=${tone}>${state}<//></td>
    <td><time datetime=${lastSeen} title=${clock(heard)}>${roughly(now() - heard)} ago</time></td>
    <td>${simulators.toSorted().map((simulator) => html`<code>${simulator}</code>${" "}`)}</td>
    <td class="number">${count(runs)}</td>
  </tr>`;
}
