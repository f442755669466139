// Draws marks on a uPlot canvas. Places are in the units of the data, and sizes in CSS pixels.

const HATCH_PIXELS = 7;

export function drawWithPen(chart, scene) {
  const { ctx, bbox } = chart;
  const ratio = uPlot.pxRatio;
  const toX = (x) => chart.valToPos(scene.x.warp(x), "x", true) / ratio;
  const toY = (y) => chart.valToPos(scene.y.warp(y), "y", true) / ratio;

  const draw = (trace, { fill, stroke, width = 1, dash = [] }) => {
    ctx.setLineDash(dash);
    ctx.beginPath();
    trace();
    Object.assign(ctx, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    if (fill) ctx.fill();
    if (stroke) ctx.stroke();
  };
  const around = (x, y, offsets) => {
    for (const [dx, dy] of offsets) ctx.lineTo(toX(x) + dx, toY(y) + dy);
  };
  const outline = (polygons) => {
    for (const [[x, y], ...rest] of polygons) {
      ctx.moveTo(toX(x), toY(y));
      for (const corner of rest) ctx.lineTo(toX(corner[0]), toY(corner[1]));
    }
  };

  const pen = {
    dot: (x, y, radius, style) => draw(() => ctx.arc(toX(x), toY(y), radius, 0, 7), style),
    diamond: (x, y, r, style) =>
      draw(
        () =>
          around(x, y, [
            [0, -r],
            [r, 0],
            [0, r],
            [-r, 0],
            [0, -r],
          ]),
        style,
      ),
    cross: (x, y, r, style) =>
      draw(
        () =>
          around(x, y, [
            [-r, -r],
            [r, r],
            [0, 0],
            [-r, r],
            [r, -r],
          ]),
        style,
      ),
    line: (places, style) => draw(() => places.forEach(([x, y]) => around(x, y, [[0, 0]])), style),
    /** As one shape, so that no seams show between neighbours. */
    areas: (polygons, style) => draw(() => outline(polygons), style),
    hatch(polygons, style) {
      ctx.save();
      draw(() => outline(polygons), {});
      ctx.clip();
      draw(() => {
        for (let at = 0; at < chart.width + chart.height; at += HATCH_PIXELS) {
          ctx.moveTo(at, 0);
          ctx.lineTo(0, at);
        }
      }, style);
      ctx.restore();
    },
    /** Never too thin to see, and with a seam between neighbours. */
    bar(x, y, endX, endY, style) {
      const [width, height] = [toX(endX) - toX(x), toY(endY) - toY(y)];
      const drawn = Math.max(width - (width > 3 ? 1 : 0), 1);
      draw(() => ctx.roundRect(toX(x), toY(y), drawn, height, 2), style);
    },
  };

  ctx.save();
  ctx.clip(new Path2D(`M${bbox.left} ${bbox.top}h${bbox.width}v${bbox.height}h${-bbox.width}z`));
  ctx.scale(ratio, ratio);
  ctx.lineJoin = ctx.lineCap = "round";
  scene.paint?.(pen);
  ctx.restore();
}
