// A page of the sample table, the newest first.

import { request, studyPath } from "../api.js";
import { NONE, clock, count, counted, duration, seconds } from "../format.js";
import { useLive } from "../live.js";
import { sampleCount } from "../parts/status.js";
import { Card, Empty, Pager, Scroller, Waiting } from "../parts/widgets.js";
import { objectivesOf, setting } from "../spec.js";
import { html, useState } from "../ui.js";

const PAGE = 15;
const MOST_OUTPUTS = 30;

export function Samples({ study }) {
  const [until, setUntil] = useState(null);
  const total = sampleCount(study);
  const last = until ?? total;
  const after = Math.max(last - PAGE, 0);
  // The newest page keeps its name as it moves on, so that a slow answer is not thrown away.
  const { data, error } = useLive(until ?? "newest", {
    version: total,
    load: async () => ({
      ...(await request(studyPath(study.id, `/samples?after=${after}&limit=${PAGE}`))),
      note:
        last > 0 && `${count(after + 1)} to ${count(last)} of ${count(total)}, the newest first`,
    }),
  });
  const go = (to) => () => setUntil(to < total ? Math.max(to, PAGE) : null);
  const moves = {
    Oldest: after > 0 && go(PAGE),
    Older: after > 0 && go(after),
    Newer: until !== null && go(last + PAGE),
    Newest: until !== null && go(total),
  };
  return html`<${Card} title="Samples" note=${data?.note}
    tools=${total > PAGE && html`<${Pager} moves=${moves} />`}>
    ${
      !data
        ? html`<${Waiting} error=${error} />`
        : !data.items.length
          ? html`<${Empty}>No samples yet.<//>`
          : html`<${Table} samples=${data.items.toReversed()} spec=${study.spec} />`
    }
  <//>`;
}

function Table({ samples, spec }) {
  const parameters = Object.keys(spec.parameters);
  const named = samples.flatMap((sample) => Object.keys(sample.outputs ?? {}));
  const aims = objectivesOf(spec).map((one) => one.minimize ?? one.maximize);
  const outputs = [...new Set([...aims, ...named])]
    .filter((name) => name !== "gradient" && name !== "state")
    .slice(0, MOST_OUTPUTS);
  const heads = (names) =>
    names.map((name, at) => html`<th class="number ${at ? "" : "group"}">${name}</th>`);
  const cells = (names, values, kinds) =>
    names.map(
      (name, at) => html`<${Cell} value=${values[name]} parameter=${kinds?.[name]} first=${!at} />`,
    );
  const row = (sample) =>
    html`<tr key=${sample.run}>
      <td class="number">${sample.number}</td>
      <td class="muted">${sample.purpose}</td>
      ${
        sample.outputs
          ? cells(outputs, sample.outputs)
          : html`<td class="group bad cut" colspan=${outputs.length} title=${sample.error}>
            failed: ${sample.error}
          </td>`
      }
      ${cells(parameters, sample.parameters, spec.parameters)}
      <td class="number group muted">${sample.seed ?? NONE}</td>
      <td class="muted">${sample.worker ?? NONE}</td>
      <td class="number muted">${took(sample)}</td>
      <td class="number muted">${clock(seconds(sample.finished_at))}</td>
    </tr>`;
  return html`<${Scroller} label="Table of samples">
    <table class="dense">
      <thead>
        <tr>
          <th class="number">Run</th><th>Purpose</th>
          ${heads(outputs)} ${heads(parameters)} ${heads(["Seed"])}
          <th>Worker</th><th class="number">Took</th><th class="number">Stored</th>
        </tr>
      </thead>
      <tbody>${samples.map(row)}</tbody>
    </table>
  <//>`;
}

function Cell({ value, parameter = {}, first }) {
  const text = Array.isArray(value) ? counted(value.length, "value") : setting(parameter, value);
  const exact = typeof value === "number" ? value : null;
  return html`<td class="number ${first ? "group" : ""}" title=${exact}>${text}</td>`;
}

const took = ({ started_at: from, finished_at: to }) =>
  from ? duration(seconds(to) - seconds(from)) : NONE;
