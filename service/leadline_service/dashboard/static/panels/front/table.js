// Every point of the front with its parameters, for a reader who has no server or no mouse.

import { Card, Scroller } from "../../parts/widgets.js";
import { equations, settings } from "../../spec.js";
import { html } from "../../ui.js";
import { figureOnFront } from "./figures.js";

/** With more columns than fit on paper, the parameters get a row of their own. */
const MOST_COLUMNS = 8;

export function FrontTable({ spec, front: { objectives, points, balanced }, picked }) {
  const names = Object.keys(spec.parameters);
  const apart = names.length + objectives.length <= MOST_COLUMNS;
  const group = (at) => `number ${at ? "" : "group"}`;
  const columns = (pairs) => pairs.map(([, text], at) => html`<td class=${group(at)}>${text}</td>`);
  const ownRow = (point) =>
    html`<tr class="continued" aria-current=${point === picked}>
      <td />
      <td class="running muted" colspan=${objectives.length + 1}>
        ${equations(spec, point.parameters).join(", ")}
      </td>
    </tr>`;
  const cell = ({ value, margin }) => html`<td class="number">${value} <small>${margin}</small></td>`;
  const row = (point, place) =>
    html`<tr aria-current=${point === picked}>
      <td>${place + 1} ${place === balanced && html`<small>balanced</small>`}</td>
      ${objectives.map(({ name }) => cell(figureOnFront(points, point, name)))}
      <td class=${point.confirmed ? "good" : "muted"}>
        ${point.confirmed ? "confirmed" : "modelled"}
      </td>
      ${apart && columns(settings(spec, point.parameters))}
    </tr>
    ${!apart && ownRow(point)}`;
  return html`<${Card} title="Points of the front" span="whole long">
    <${Scroller} label="Table of the front">
      <table class="dense">
        <thead>
          <tr>
            <th>Point</th>
            ${objectives.map(({ name }) => html`<th class="number">${name}</th>`)}
            <th>Standing</th>
            ${apart && names.map((name, at) => html`<th class=${group(at)}>${name}</th>`)}
          </tr>
        </thead>
        <tbody>${points.map(row)}</tbody>
      </table>
    <//>
  <//>`;
}
