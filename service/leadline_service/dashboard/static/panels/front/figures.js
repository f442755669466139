// An objective at one point of a front, to the digits that tell it from the other points.

import { extent } from "../../charts/axes.js";
import { figure, rounded } from "../../format.js";
import { figureAt } from "../../parts/status.js";

/** The share of an objective's spread on the front below which no difference is of interest. */
const FINEST = 1e-3;

/** As `figure` gives it, but with no margin where that is too small to matter. */
export function figureOnFront(points, point, name) {
  const [low, high] = extent(points.map((one) => one.estimates[name]));
  const measured = figureAt(point, name);
  const [from, to] = measured.interval ?? [0, 0];
  const finest = FINEST * (high - low);
  return to - from < finest ? { value: rounded(measured.estimate, finest / 10) } : figure(measured);
}
