// An axis for a parameter of any kind. Its `place(value)` is the number at which a value is drawn.

import { number } from "../format.js";
import { boundsOf, isStepped } from "../spec.js";
import { extent, linearAxis, logAxis } from "./axes.js";

const LETTERS_PER_TICK = 11;
const FEWEST_LETTERS = 5;

/** It spans `values`, or all of a parameter's choices. An `upright` one has room for long names. */
export function parameterAxis(name, parameter, values, upright = false) {
  if (parameter.choices) return choiceAxis(parameter.choices.map(String), name, upright);
  const log = parameter.scale === "log";
  const range = extent(values);
  const plain = log ? logAxis(range, name && `${name} (log scale)`) : linearAxis(range, name);
  const axis = { ...plain, place: (value) => value };
  if (parameter.values) return { ...axis, ticks: listedTicks(parameter.values, axis.warp) };
  return isStepped(parameter) ? { ...axis, ticks: steppedTicks(parameter, axis) } : axis;
}

export const choiceAxis = (names, label, upright) => ({
  ...linearAxis([-0.5, names.length - 0.5], label),
  margin: 0,
  grid: false,
  place: (value) => names.indexOf(String(value)),
  ticks(low, high, most) {
    const room = (upright ? 2.4 * FEWEST_LETTERS : LETTERS_PER_TICK) * (most / (high - low));
    const every = Math.ceil(FEWEST_LETTERS / room);
    const letters = upright ? 16 : Math.floor(room * every);
    return names
      .map((text, at) => [at, text.length > letters ? `${text.slice(0, letters - 1)}…` : text])
      .filter(([at]) => at % every === 0 && low <= at && at <= high);
  },
});

const listedTicks = (values, warp) => (low, high, most) => {
  const ticks = [];
  for (const value of values.toSorted((a, b) => a - b)) {
    const place = warp(value);
    const roomy = !ticks.length || place - ticks.at(-1)[0] >= (high - low) / (2 * most);
    if (roomy && low <= place && place <= high) ticks.push([place, number(value, 6)]);
  }
  return ticks;
};

/** Round ticks, each moved to the nearest value that the parameter can take. */
const steppedTicks = (parameter, axis) => (low, high, most) => {
  const { step = 1, min, start, scale } = parameter;
  const [least = -Infinity, greatest = Infinity] = boundsOf(parameter);
  const anchor = min ?? start;
  const values = axis.ticks(low, high, 1.3 * most).map(([place]) => {
    const steps = Math.round(((scale === "log" ? 10 ** place : place) - anchor) / step);
    return Number((anchor + steps * step).toPrecision(15));
  });
  return [...new Set(values)]
    .filter((value) => least <= value && value <= greatest)
    .map((value) => [axis.warp(value), Math.abs(value) < 1e-9 * step ? "0" : String(value)])
    .filter(([place]) => low <= place && place <= high);
};
