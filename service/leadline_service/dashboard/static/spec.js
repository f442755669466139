// What a study's definition says, as text: its goal, its parameters and its constraints.

import { count, counted, number, quantity } from "./format.js";

const MOST_NAMED = 3;
const TOKEN = /[\d.][\d_.]*(?:e[-+]?\d+)?|`([^`]+)`|([\p{L}_][\p{L}\p{N}_]*)(\s*\()?/giu;

export const objectivesOf = (spec) => (spec.objectives?.length ? spec.objectives : [spec.objective]);
export const hasFront = (spec) => objectivesOf(spec).length > 1;
export const hasFit = (spec) => spec.fit?.length > 0;

export const aim = (objective) =>
  `${objective.minimize ? "minimize" : "maximize"} ${quantity(objective)}`;

export function goal(spec) {
  if (!hasFit(spec)) return objectivesOf(spec).map(aim).join(", ");
  const outputs = [...new Set(spec.fit.map((fit) => fit.output))];
  return `fit ${outputs.length > MOST_NAMED ? counted(outputs.length, "output") : outputs.join(", ")}`;
}

export const isStepped = ({ type, step }) => type === "integer" || step !== undefined;
export const isDiscrete = (parameter) =>
  isStepped(parameter) || Boolean(parameter.values ?? parameter.choices);

/** The least and the greatest value that a parameter can take; undefined where there is none. */
export function boundsOf(parameter) {
  const { min, max, values, start, step = 1 } = parameter;
  if (values) return [Math.min(...values), Math.max(...values)];
  if (!isStepped(parameter) || max === undefined) return [min, max];
  const anchor = min ?? start;
  const last = anchor + step * Math.floor((max - anchor) / step + 1e-9);
  return [min, Math.abs(last - max) < 1e-6 * step ? max : Number(last.toPrecision(15))];
}

export function isFixed(parameter) {
  const [low, high] = boundsOf(parameter);
  return parameter.choices?.length === 1 || (low !== undefined && low === high);
}

/** A parameter's value. One from a list or a grid has all its digits, and no others. */
export const setting = (parameter, value, digits = 6) =>
  isDiscrete(parameter) ? String(value) : number(value, digits);

/** Pairs of a name and its value as text, in the study's order. */
export const settings = (spec, values) =>
  Object.entries(spec.parameters).map(([name, one]) => [name, setting(one, values[name])]);

/** The same as texts such as "wall = 0.3", which no line break splits. */
export const equations = (spec, values) =>
  settings(spec, values).map((pair) => pair.join("\u00a0=\u00a0"));

/** The values that a parameter may take. */
export function domain(parameter) {
  const { choices, values, type, step, scale } = parameter;
  const [low, high] = boundsOf(parameter);
  if (isFixed(parameter)) return `fixed at ${choices?.[0] ?? low}`;
  if (choices) return `one of ${choices.join(", ")}`;
  if (values) {
    return values.length > 12
      ? `one of ${count(values.length)} values from ${low} to ${high}`
      : `one of ${values.toSorted((a, b) => a - b).join(", ")}`;
  }
  const ends = low === undefined || high === undefined ? limits({ min: low, max: high }) : null;
  return [
    type === "integer" ? "a whole number" : "a number",
    ends ?? `from ${low} to ${high}`,
    step !== undefined && `in steps of ${step}`,
    scale === "log" && "on a log scale",
  ]
    .filter(Boolean)
    .join(" ");
}

/** Whether a constraint names parameters alone, so that no run breaks it. */
export function isKnown({ expression }, spec) {
  const names = [...(expression ?? "").matchAll(TOKEN)]
    .map(([, quoted, name, call]) => quoted ?? (!call && name))
    .filter(Boolean);
  const isParameter = (name) => name === "pi" || Object.hasOwn(spec.parameters, name);
  return names.length > 0 && names.every(isParameter);
}

export const labelOf = ({ output, expression }) => output ?? expression.trim().replace(/\s+/g, " ");

// The figure of a probability is the share of runs within the limits, so they name it.
export const subject = (entry) =>
  entry.measure === "probability"
    ? `${labelOf(entry)} ${limits(entry)}`
    : quantity({ ...entry, output: labelOf(entry) });
export const demand = (entry) =>
  entry.measure === "probability" ? `probability at least ${entry.level}` : limits(entry);

function limits({ min = null, max = null, equals = null, tolerance }) {
  const text = (value) => number(value, 10);
  if (equals !== null) return `equal to ${text(equals)}${tolerance ? ` ± ${text(tolerance)}` : ""}`;
  const sides = [min !== null && `at least ${text(min)}`, max !== null && `at most ${text(max)}`];
  return sides.filter(Boolean).join(" and ");
}
