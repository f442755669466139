// Failed runs with their output, the latest first.

import { studyPath } from "../api.js";
import { clock, count, seconds } from "../format.js";
import { useLive } from "../live.js";
import { Card, Pager } from "../parts/widgets.js";
import { html, useState } from "../ui.js";

const PAGE = 5;

export function Failures({ study }) {
  const [cursors, setCursors] = useState([]);
  // The list stands still while a run is open, or newer failures would push it out of sight.
  const [held, setHeld] = useState(null);
  const after = cursors.length ? `&after=${cursors.at(-1)}` : "";
  const { data } = useLive(studyPath(study.id, `/failures?limit=${PAGE}${after}`), {
    version: `${study.runs_failed} ${study.runs_imported}`,
  });
  const page = held ?? data;
  if (!page?.items.length) return null;
  const turn = (next) => () => (setHeld(null), setCursors(next));
  const moves = {
    Older: page.next !== null && turn([...cursors, page.next]),
    Newer: cursors.length > 0 && turn(cursors.slice(0, -1)),
  };
  const onToggle = ({ target }) =>
    target.isConnected && setHeld(target.parentElement.querySelector("[open]") ? page : null);
  const entry = (sample) =>
    html`<${Failure} key=${sample.run} sample=${sample} onToggle=${onToggle} />`;
  const imported = study.runs_imported ? ", imported ones aside" : "";
  return html`<${Card} title="Failed runs"
    note="${count(study.runs_failed)} of ${count(study.runs_used)} runs${imported}"
    tools=${(moves.Older || moves.Newer) && html`<${Pager} moves=${moves} />`}>
    <div class="failures">
      ${page.items.map(entry)}
    </div>
  <//>`;
}

export function Failure({ sample, onToggle, open }) {
  const where = sample.worker ?? (sample.purpose === "imported" ? "imported" : "no worker");
  const input = { parameters: sample.parameters, seed: sample.seed };
  return html`<details open=${open} onToggle=${onToggle}>
    <summary>
      <b>Run ${sample.number}</b>
      <span class="cause">${sample.error.trim().split("\n")[0]}</span>
      <span class="note">${where} · ${clock(seconds(sample.finished_at))}</span>
    </summary>
    <h3>Error</h3>
    <pre tabindex="0">${sample.error}</pre>
    ${sample.log && html`<h3>Output</h3><pre tabindex="0">${sample.log}</pre>`}
    <h3>Input</h3>
    <pre tabindex="0">${JSON.stringify(input)}</pre>
  </details>`;
}
