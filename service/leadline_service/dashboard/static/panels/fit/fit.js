// A calibration's predictions against its measurements, and its residuals.

import { countAxis, extent, linearAxis } from "../../charts/axes.js";
import { Plot } from "../../charts/plot.js";
import { counted, number } from "../../format.js";
import { Card, Empty, Legend, Scroller, Waiting, useFew } from "../../parts/widgets.js";
import { color } from "../../theme.js";
import { html, useMemo } from "../../ui.js";

const FEW_CHARTS = 3;
const FEW_ROWS = 10;
const MOST_WHISKERS = 150;
const AXIS_PIXELS = 44;

export function Fit({ data, error }) {
  const fits = useMemo(() => (data?.fits ?? []).map(withRows), [data]);
  const series = fits.filter(({ rows }) => rows.length > 1);
  const [shown, more] = useFew(series, FEW_CHARTS, "outputs");
  if (!fits.length) {
    return html`<${Card} title="Fit">
      ${data ? html`<${Empty}>No run has succeeded yet.<//>` : html`<${Waiting} error=${error} />`}
    <//>`;
  }
  const where = data.at_recommendation ? "the recommendation" : "a point near the recommendation";
  const singles = fits.filter(({ rows }) => rows.length === 1);
  const compared = series.some((fit) => fit.measured);
  const legend = [
    compared && ["line", "Predicted"],
    compared && series.some((fit) => fit.standard_error) && ["band", "± 2 standard errors"],
    compared && ["here", "Measured"],
    series.some((fit) => fit.measured && fit.sigma && fit.rows.length <= MOST_WHISKERS) && [
      "whisker",
      "± 2 sigma",
    ],
    ["confirmed", compared ? "Residual: predicted − measured" : "Residual"],
  ];
  return html`<${Card} title="Fit" span="whole long"
    note="${data.runs > 1 ? "The mean of " : ""}${counted(data.runs, "run")} at ${where}">
    ${
      series.length > 0 &&
      html`<div class="series">${shown.map((fit) => html`<${Series} fit=${fit} />`)}</div>
        ${more}<${Legend} entries=${legend} />`
    }
    ${singles.length > 0 && html`<${Singles} fits=${singles} />`}
  <//>`;
}

/** Its columns as rows, from left to right. A gap has a prediction and nothing else. */
function withRows(fit) {
  const rows = fit.predicted.map((predicted, at) => ({
    number: at + 1,
    x: fit.along ? fit.along[at] : at + 1,
    predicted,
    error: fit.standard_error?.[at] ?? 0,
    measured: fit.measured?.[at] ?? null,
    sigma: fit.sigma?.[at] ?? null,
    residual: fit.residuals[at],
  }));
  // A measurement that has no place along the axis must still be seen.
  if (rows.some((row) => row.x === null && row.residual !== null)) {
    return withRows({ ...fit, along: null });
  }
  return { ...fit, rows: rows.filter((row) => row.x !== null).sort((a, b) => a.x - b.x) };
}

function Series({ fit }) {
  const { curve, residuals, rms } = useMemo(() => scenesOf(fit), [fit]);
  const unit = fit.sigma ? " sigma" : "";
  return html`<div>
    <div class="split">
      <strong>${fit.output}</strong>
      <span class="note">
        ${counted(residuals.targets.length, "residual")}, root mean square ${number(rms, 3)}${unit}
      </span>
    </div>
    ${curve && html`<${Plot} scene=${curve} height=${220} label="${fit.output}, against its data" />`}
    <${Plot} scene=${residuals} height=${curve ? 120 : 220} label="Residuals of ${fit.output}" />
  </div>`;
}

function scenesOf({ rows, along, along_name: alongName, measured, sigma }) {
  const reach = extent(rows.map((row) => row.x));
  const x = along ? { ...linearAxis(reach), margin: 0.015 } : countAxis(reach);
  const data = rows.filter((row) => row.residual !== null);
  const radius = data.length > 1000 ? 1 : data.length > MOST_WHISKERS ? 1.75 : 2.75;
  const whiskered = sigma && rows.length <= MOST_WHISKERS ? data : [];
  const whisker = (row) => [-2, 2].map((times) => [row.x, row.measured + times * row.sigma]);
  const edge = (side) => rows.map((row) => [row.x, row.predicted + side * 2 * row.error]);
  const describe = (row) => [
    along ? `${alongName ? `${alongName} =` : "At"} ${number(row.x, 10)}` : `Measurement ${row.number}`,
    row.measured !== null && ["measured", number(row.measured, 6)],
    measured && ["predicted", number(row.predicted, 6)],
    row.residual !== null && [sigma ? "residual in sigmas" : "residual", number(row.residual, 3)],
  ];
  const heights = [
    ...rows.flatMap((row) => [row.predicted, row.measured]),
    ...whiskered.flatMap(whisker).map(([, y]) => y),
  ];
  const largest = extent(data.map((row) => Math.abs(row.residual)))[1];
  const curve = measured && {
    x,
    y: { ...linearAxis(extent(heights)), width: AXIS_PIXELS },
    targets: rows.map((row) => ({ ...row, y: row.measured ?? row.predicted })),
    alongX: true,
    describe,
    paint(pen) {
      const fill = color("trail", data.length > 1000 ? 0.5 : 1);
      const line = () => pen.line(edge(0), { stroke: color("accent"), width: 2 });
      pen.areas([[...edge(-1), ...edge(1).reverse()]], { fill: color("accent", 0.17) });
      line();
      for (const row of whiskered) pen.line(whisker(row), { stroke: color("muted", 0.6) });
      for (const row of data) pen.dot(row.x, row.measured, radius, { fill });
      // A crowd of measurements would bury it.
      if (data.length > MOST_WHISKERS) line();
    },
  };
  const residuals = {
    x: { ...x, label: along ? (alongName ?? "where it was measured") : "number of the measurement" },
    y: {
      ...linearAxis([-largest, largest], sigma ? "residual, in sigmas" : "residual"),
      width: AXIS_PIXELS,
    },
    targets: data.map((row) => ({ ...row, y: row.residual })),
    alongX: true,
    describe,
    paint(pen) {
      const fill = color("accent", data.length > 1000 ? 0.5 : 1);
      pen.line(
        reach.map((end) => [end, 0]),
        { stroke: color("muted") },
      );
      for (const row of data) pen.dot(row.x, row.residual, radius, { fill });
    },
  };
  const rms = Math.sqrt(data.reduce((sum, row) => sum + row.residual ** 2 / data.length, 0));
  return { curve, residuals, rms };
}

function Singles({ fits }) {
  const [shown, more] = useFew(fits, FEW_ROWS, "outputs");
  const row = ({ output, measured, rows: [one] }) =>
    html`<tr>
      <td>${output}</td>
      <td class="number">${number(one.measured, 6)}</td>
      <td class="number">${number(measured && one.predicted, 6)}</td>
      <td class="number">${number(one.residual, 3)} ${one.sigma !== null && html`<small>sigma</small>`}</td>
    </tr>`;
  return html`<${Scroller} label="Table of single measurements">
      <table class="dense">
        <thead>
          <tr>
            <th>Output</th><th class="number">Measured</th><th class="number">Predicted</th>
            <th class="number">Residual</th>
          </tr>
        </thead>
        <tbody>${shown.map(row)}</tbody>
      </table>
    <//>
    ${more}`;
}
