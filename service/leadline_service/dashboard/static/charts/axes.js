// Axes. Each has a `range` in the units of the data, a `warp` from them to the units that are
// evenly spaced on the screen, and `ticks(low, high, most)`, which gives [place, label] in those.

import { clock, count, duration, number, rounded } from "../format.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200];
const DAY = 86400;

const same = (value) => value;

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 1];
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The stretch of the screen's units that shows an axis's range, with its margin. */
export function viewOf({ range, warp, margin }) {
  const [low, high] = range.map(warp);
  const tiny = high - low <= 1e-13 * Math.abs(high);
  const pad = tiny ? Math.abs(high) / 20 || 1 : (high - low) * margin;
  return [low - pad, high + pad];
}

export const linearAxis = (range, label) => ({
  range,
  label,
  margin: 0.06,
  warp: same,
  ticks(low, high, most) {
    const step = roundStep((high - low) / most);
    return multiples(low, high, step).map((value) => [value, rounded(value, step)]);
  },
});

export const countAxis = (range, label) => ({
  ...linearAxis(range, label),
  margin: 0.015,
  ticks: (low, high, most) =>
    multiples(Math.max(low, 0), high, Math.max(roundStep((high - low) / most), 1)).map((value) => [
      value,
      count(value),
    ]),
});

export const logAxis = (range, label) => ({
  ...linearAxis(range, label),
  warp: (value) => Math.log10(Math.max(value, 1e-300)),
  ticks(low, high, most) {
    if (high - low < 1) {
      const even = linearAxis().ticks(10 ** low, 10 ** high, most);
      return even.map(([value, text]) => [Math.log10(value), text]);
    }
    const room = most / (high - low);
    const factors = room >= 2.5 ? [1, 2, 5] : room >= 1.5 ? [1, 3] : [1];
    return multiples(low - 1, high, Math.ceil(1 / room))
      .flatMap((power) => factors.map((factor) => power + Math.log10(factor)))
      .filter((place) => low <= place && place <= high)
      .map((place) => [place, number(10 ** place, 3)]);
  },
});

export const durationAxis = (range, label) => ({
  ...countAxis(range, label),
  ticks(low, high, most) {
    const step = timeStep((high - low) / most);
    const text = (time) => (step < 1 ? `${rounded(time, step)} s` : duration(time));
    return multiples(Math.max(low, 0), high, step).map((time) => [time, time ? text(time) : "0"]);
  },
});

export const clockAxis = (range) => ({
  ...linearAxis(range),
  margin: 0.005,
  ticks(low, high, most) {
    const step = timeStep(Math.max((1.4 * (high - low)) / most, 0.001));
    const zone = new Date(low * 1000).getTimezoneOffset() * 60;
    const fraction = (time) => (step < 1 ? (time % 1).toFixed(step < 0.1 ? 3 : 1).slice(1) : "");
    return multiples(low - zone, high - zone, step)
      .map((local) => local + zone + 1e-5)
      .map((time) => [time, clock(time, step < 60) + fraction(time)]);
  },
});

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

function timeStep(least) {
  if (least < 0.5) return roundStep(least);
  return TIME_STEPS.find((step) => step >= least) ?? DAY * Math.max(roundStep(least / DAY), 1);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 100);
  return Array.from({ length }, (_, at) => (first + at) * step + 0);
}
