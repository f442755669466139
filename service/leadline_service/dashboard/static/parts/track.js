// A parameter's value between two ends, as a line with marks.

import { clamp } from "../format.js";
import { setting } from "../spec.js";
import { html } from "../ui.js";

/** `marks` are [class, value] or [class, from, to]; a false one is left out. */
export function Track({ parameter, ends: [low, high], marks, title }) {
  const warp = parameter.scale === "log" ? Math.log : (plain) => plain;
  const at = (of) => clamp((100 * (warp(of) - warp(low))) / (warp(high) - warp(low)), 0, 100);
  const mark = ([kind, from, to]) => {
    const width = to === undefined ? null : `${at(to) - at(from)}%`;
    return html`<i class=${kind} style=${{ left: `${at(from)}%`, width }} />`;
  };
  return html`<dd class="note range" title=${title}>
    <span>${setting(parameter, low, 4)}</span>
    <span class="track">${marks.filter(Boolean).map(mark)}</span>
    <span>${setting(parameter, high, 4)}</span>
  </dd>`;
}
