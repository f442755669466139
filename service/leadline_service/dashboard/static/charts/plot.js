// A chart that can be read and zoomed by pointer and by keyboard.
//
// Beside what canvas.js draws, a scene has `targets` of { x, y } or, for a bar, { x, endX, y }, and
// `describe(target)`, which gives a title and then rows of [name, value]. With `alongX` the
// pointer's height hardly counts, and `reach` is how far from a target it may be.

import { clamp } from "../format.js";
import { onPaper, theme } from "../theme.js";
import { html, useLayoutEffect, useRef, useState } from "../ui.js";
import { viewOf } from "./axes.js";
import { createChart, dataOf } from "./canvas.js";

const REACH_PIXELS = 30;
const STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -1e9, End: 1e9 };
const ZOOMS = { "+": 0.5, "=": 0.5, "-": 2 };
const KEYS = "Left and right arrows read the values, plus and minus zoom, Escape resets.";
const PICK_KEYS = ["Enter", " "];

/**
 * It grows beyond `height` to fill its card. Give it a new `key` when the meaning of an axis
 * changes, so that an old zoom is dropped. `onPick` gets the target of a click, or of Enter.
 */
export function Plot({ scene, height, label, onPick }) {
  const [zoom, setZoom] = useState(null);
  const [index, setIndex] = useState(null);
  const view = zoom ?? { x: viewOf(scene.x), y: viewOf(scene.y) };
  const onZoom = (next) => isWideEnough(next.x) && isWideEnough(next.y) && setZoom(next);
  const [element, chart] = useChart({ scene, view, onZoom });
  const target = scene.targets[index];

  const under = (event) => {
    const box = chart.current.over.getBoundingClientRect();
    const pointer = [event.clientX - box.left, event.clientY - box.top];
    return nearest(scene, (of) => pixelsOf(of, scene, view, box), pointer);
  };
  const onPointer = (event) => setIndex(under(event));
  const onClick = (event) => under(event) !== null && onPick?.(scene.targets[under(event)]);
  const onKey = (event) => {
    const last = scene.targets.length - 1;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in STEPS) {
      setIndex(clamp((index ?? last + 1) + STEPS[event.key], 0, last));
    } else if (event.key in ZOOMS) {
      onZoom(zoomed(view, ZOOMS[event.key], scene, target ?? scene.targets[last]));
    } else if (PICK_KEYS.includes(event.key) && onPick && target) {
      onPick(target);
    } else if (event.key === "Escape") {
      setZoom(null);
      setIndex(null);
    } else return;
    event.preventDefault();
  };

  return html`<figure class="plot">
    ${scene.y.label && html`<div class="axis-name">${scene.y.label}</div>`}
    <div class="stage" tabindex="0" role="application" aria-roledescription="chart"
      aria-label="${label}. ${KEYS}${onPick ? " Enter picks a point." : ""}"
      onKeyDown=${onKey} onBlur=${() => setIndex(null)} onClick=${onClick}
      onPointerMove=${onPointer} onPointerDown=${onPointer} onDblClick=${() => setZoom(null)}
      onPointerLeave=${(event) => event.pointerType === "mouse" && setIndex(null)}>
      <div ref=${element} class="canvas" style=${{ minHeight: `${height}px` }} />
      <div aria-live="polite">
        ${target && html`<${Tip} ...${{ target, scene, view }} chart=${chart.current} />`}
      </div>
    </div>
    ${scene.x.label && html`<div class="axis-name across">${scene.x.label}</div>`}
    ${zoom && html`<button class="reset" onClick=${() => setZoom(null)}>Reset zoom</button>`}
  </figure>`;
}

function useChart(latest) {
  const [element, chart, current] = [useRef(), useRef(), useRef({}).current];
  Object.assign(current, latest);
  const tones = latest.scene.lines?.map((line) => line.tone).join();
  useLayoutEffect(() => {
    const made = (chart.current = createChart(element.current, current));
    const observer = new ResizeObserver(([{ target }]) => {
      const size = { width: target.clientWidth, height: target.clientHeight };
      if (size.width && (size.width !== made.width || size.height !== made.height))
        made.setSize(size);
    });
    observer.observe(element.current);
    return () => (observer.disconnect(), made.destroy());
  }, [theme.use(), onPaper.use(), tones]);
  useLayoutEffect(() => {
    chart.current.setData(dataOf(latest.scene));
  }, [latest.scene, ...latest.view.x, ...latest.view.y]);
  return [element, chart];
}

function Tip({ target, scene, view, chart }) {
  const box = chart.over.getBoundingClientRect();
  const [from, y, to] = pixelsOf(target, scene, view, box);
  const left = chart.over.offsetLeft + clamp((from + to) / 2, 0, box.width);
  const top = chart.over.offsetTop + clamp(y, 0, box.height);
  const [title, ...rows] = scene.describe(target).filter(Boolean);
  // Sliding by its own share of the width keeps the tip inside the chart at both ends.
  const slide = `${(-100 * left) / chart.width}% ${top > 90 ? "calc(-100% - 12px)" : "12px"}`;
  const place = { left: `${left}px`, top: `${top}px` };
  return html`<i class="spot" style=${place} />
    <div class="tip" role="tooltip" style=${{ ...place, translate: slide }}>
      <strong>${title}</strong>
      <dl>${rows.map(([name, value]) => html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>
    </div>`;
}

/** [left end, height, right end] within the box of the axes. */
function pixelsOf({ x, endX = x, y }, scene, view, box) {
  const share = (key, value) => {
    const [low, high] = view[key];
    return (scene[key].warp(value) - low) / (high - low);
  };
  return [
    share("x", x) * box.width,
    (1 - share("y", y)) * box.height,
    share("x", endX) * box.width,
  ];
}

/** A line is read at the pointer's x, however far above or below it the pointer is. */
function nearest(scene, pixels, [x, y]) {
  const { lines, alongX = lines?.length === 1 } = scene;
  const weight = alongX ? 0.05 : 1;
  let [found, least] = [null, scene.reach ?? (lines || alongX ? Infinity : REACH_PIXELS)];
  scene.targets.forEach((target, at) => {
    const [from, height, to] = pixels(target);
    const distance = Math.hypot(x - clamp(x, from, to), weight * (y - height));
    if (distance <= least) [found, least] = [at, distance];
  });
  return found;
}

function zoomed(view, factor, scene, target) {
  const about = (key) => {
    const center = target ? scene[key].warp(target[key]) : view[key][0];
    return view[key].map((end) => center + factor * (end - center));
  };
  return { x: about("x"), y: about("y") };
}

const isWideEnough = ([low, high]) =>
  high - low > 1e-13 * Math.abs(high) && Number.isFinite(high - low);
