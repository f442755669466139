// A scene as a uPlot chart.
//
// A scene has axes `x` and `y`; `lines` of { xs, ys, lows, highs, tone, dash }, drawn as steps with
// a band; and `paint(pen)` for other marks. uPlot is handed warped values on plain scales, and our
// own ticks: its logarithmic and linear ticks give out on very narrow and very wide ranges.
// The `width` of a y axis is the least for its ticks, so that one chart lines up under another.

import { color } from "../theme.js";
import { drawWithPen } from "./pen.js";

const FONT = "11px Inter, sans-serif";
const TICK_PIXELS = { x: 80, y: 38 };

/** `current` holds the `scene` and the `view` to draw, and `onZoom`; all may change later. */
export function createChart(element, current) {
  const { lines = [] } = current.scene;
  const scale = (key) => ({ time: false, range: () => current.view[key] });
  const options = {
    width: element.clientWidth,
    height: element.clientHeight,
    padding: [8, 14, 0, 0],
    legend: { show: false },
    cursor: {
      x: false,
      y: false,
      points: { show: false },
      drag: { x: true, y: true, uni: 24, dist: 6, setScale: false },
    },
    scales: { x: scale("x"), y: scale("y") },
    axes: [axis("x", current), axis("y", current)],
    series: [{}, ...(lines.length ? lines.flatMap(series) : [{}])],
    bands: lines.map(({ tone }, at) => ({
      series: [3 * at + 3, 3 * at + 2],
      fill: color(tone, lines.length > 1 ? 0.11 : 0.17),
    })),
    hooks: {
      draw: [(chart) => drawWithPen(chart, current.scene)],
      setSelect: [(chart) => zoomToSelection(chart, current)],
    },
  };
  return new uPlot(options, dataOf(current.scene), element);
}

export function dataOf({ lines = [], x, y }) {
  const warped = (values) => values.map((value) => (value == null ? null : y.warp(value)));
  const tables = lines.map(({ xs, ys, lows, highs }) => {
    const edges = [lows, highs].map((edge) => edge ?? xs.map(() => null));
    return [xs.map(x.warp), ...[ys, ...edges].map(warped)];
  });
  return tables.length
    ? uPlot.join(tables)
    : [
        [0, 1],
        [null, null],
      ];
}

function series({ tone, dash, width = 2 }) {
  const steps = { paths: uPlot.paths.stepped({ align: 1 }), points: { show: false } };
  const edge = { ...steps, stroke: "transparent", width: 0.01 };
  return [{ ...steps, stroke: color(tone), width, dash }, edge, { ...edge }];
}

function axis(key, current) {
  let ticks = [];
  const line = { stroke: color("grid"), width: 1 };
  return {
    font: FONT,
    stroke: color("muted"),
    grid: { ...line, show: current.scene[key].grid !== false },
    ticks: { show: false },
    gap: 6,
    incrs: [Number.MAX_VALUE],
    splits(chart, _, low, high) {
      const pixels = key === "x" ? chart.width - 60 : chart.height - 30;
      const upTo = (most) => current.scene[key].ticks(low, high, most);
      const most = Math.max(pixels / TICK_PIXELS[key], 3);
      // One tick alone gives no scale.
      ticks = upTo(most).length > 1 ? upTo(most) : upTo(1.7 * most);
      return ticks.map(([place]) => place);
    },
    values: () => ticks.map(([, text]) => text),
    size: (chart, texts) =>
      key === "x" ? 24 : Math.max(widest(chart.ctx, texts ?? []), current.scene.y.width ?? 24) + 10,
  };
}

function widest(context, texts) {
  context.save();
  context.font = FONT;
  const widths = texts.map((text) => context.measureText(text).width);
  context.restore();
  return Math.ceil(Math.max(0, ...widths));
}

function zoomToSelection(chart, current) {
  const { left, top, width, height } = chart.select;
  chart.setSelect({ width: 0, height: 0 }, false);
  current.onZoom({
    x: [left, left + width].map((pixel) => chart.posToVal(pixel, "x")),
    y: [top + height, top].map((pixel) => chart.posToVal(pixel, "y")),
  });
}
