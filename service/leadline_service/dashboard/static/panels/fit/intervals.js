// How well the data determine a calibration's parameters, alone and in pairs.

import { count, figure, number } from "../../format.js";
import { Badge, Card, Empty, Remarks, Scroller, useFew } from "../../parts/widgets.js";
import { setting } from "../../spec.js";
import { html } from "../../ui.js";

const FEW = 10;
const LARGEST_MATRIX = 7;

export function Intervals({ study: { recommendation: answer, spec, ended_at: ended } }) {
  const { fit } = answer;
  const [shown, more] = useFew(Object.entries(fit?.parameters ?? {}), FEW, "parameters");
  if (!fit) {
    return html`<${Card} title="Fitted parameters">
      <${Empty}>
        ${ended ? "This study ended without intervals." : "Their intervals follow at the end."}
      <//>
    <//>`;
  }
  const row = ([name, one]) => {
    const estimate = answer.parameters[name];
    const { value, range } = figure({ estimate, interval: one.interval });
    const sure = one.determined && range;
    return html`<tr key=${name}>
      <td>
        ${name} ${!one.determined && html`<${Badge} tone="warn">not determined<//>`}
        ${one.at_bound && html` <${Badge} tone="warn">at a bound<//>`}
      </td>
      <td class="number amount" title=${String(estimate)}>
        ${sure ? value : setting(spec.parameters[name], estimate, 4)}
      </td>
      <td class="number">${range ?? html`<span class="muted">cannot tell</span>`}</td>
      <td class="number group muted">${number(one.from_measurements, 2)}</td>
      <td class="number muted">${number(one.from_simulator, 2)}</td>
    </tr>`;
  };
  const paired = Object.keys(fit.correlations).length > 1;
  return html`
    <${Card} title="Fitted parameters" span=${paired ? "wide" : "whole"}
      note="${count(fit.degrees_of_freedom)} degrees of freedom. More runs shrink only the error from the simulator.">
      <${Remarks} texts=${[...fit.undetermined.map((one) => one.text), ...fit.notes]} />
      <${Scroller} label="Table of fitted parameters">
        <table class="dense">
          <thead>
            <tr>
              <th>Parameter</th><th class="number">Value</th><th class="number">95% interval</th>
              <th class="number group running">Standard error from the data</th>
              <th class="number running">From the simulator</th>
            </tr>
          </thead>
          <tbody>${shown.map(row)}</tbody>
        </table>
      <//>
      ${more}
    <//>
    ${paired && html`<${Correlations} table=${fit.correlations} />`}
  `;
}

function Correlations({ table }) {
  const names = Object.keys(table);
  return html`<${Card} title="Correlations" span="narrow"
    note="Near 1 or -1, one parameter can make up for the other">
    <${names.length > LARGEST_MATRIX ? Strongest : Matrix} table=${table} names=${names} />
  <//>`;
}

const text = (value) => (Math.abs(value) < 0.005 ? 0 : value).toFixed(2);

const tint = (value) => ({
  background: `color-mix(in srgb, var(--${value < 0 ? "trail" : "calm"}) ${60 * Math.abs(value)}%, transparent)`,
});

function Matrix({ table, names }) {
  const columns = names.slice(0, -1);
  const cell = (row, at) => (column, place) =>
    place <= at
      ? html`<td style=${tint(table[row][column])}>${text(table[row][column])}</td>`
      : html`<td />`;
  return html`<table class="matrix">
    <thead>
      <tr><td />${columns.map((name) => html`<th scope="col" title=${name}>${name}</th>`)}</tr>
    </thead>
    <tbody>
      ${names
        .slice(1)
        .map(
          (row, at) =>
            html`<tr><th scope="row" title=${row}>${row}</th>${columns.map(cell(row, at))}</tr>`,
        )}
    </tbody>
  </table>`;
}

function Strongest({ table, names }) {
  const pairs = names.flatMap((a, at) => names.slice(at + 1).map((b) => [a, b, table[a][b]]));
  pairs.sort((one, other) => Math.abs(other[2]) - Math.abs(one[2]));
  const row = ([a, b, value]) =>
    html`<div><dt>${a} and ${b}</dt><dd class="tinted" style=${tint(value)}>${text(value)}</dd></div>`;
  return html`<div>
    <h3>The strongest of ${count(pairs.length)} pairs</h3>
    <dl class="rows">${pairs.slice(0, FEW).map(row)}</dl>
  </div>`;
}
