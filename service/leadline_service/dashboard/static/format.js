// Numbers, times and a study's quantities as text.

export const NONE = "–";

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const count = (value) => value.toLocaleString("en-US");
export const counted = (value, noun, plural = `${noun}s`) =>
  `${count(value)} ${value === 1 ? noun : plural}`;
export const series = (texts, type) => new Intl.ListFormat("en-GB", { type }).format(texts);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const seconds = (moment) => Date.parse(moment) / 1000;

const exponential = (value, digits) => value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");

export function number(value, digits = 5) {
  if (typeof value !== "number") return NONE;
  const size = Math.abs(value);
  if (size >= 1e9 || (size < 1e-4 && size > 0)) return exponential(value, digits);
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

/** For a figure of which only the size is known: two digits, also before the point. */
export const coarse = (value) => number(Number(value.toPrecision(2)));

/** A value down to the decimal place of `unit`. */
export function rounded(value, unit) {
  const place = Math.floor(Math.log10(unit) + 1e-9);
  if (Math.abs(value) < 10 ** place / 2) return "0";
  const digits = clamp(Math.floor(Math.log10(Math.abs(value))) - place + 1, 1, 17);
  if (place >= 5) return exponential(value, digits);
  if (place >= -6 && Math.abs(value) < 1e9) return value.toFixed(Math.max(-place, 0));
  return number(value, digits);
}

/** An estimate with its interval, to the digits that the interval supports. */
export function figure({ estimate, interval }) {
  if (estimate === null) return { value: NONE };
  if (!interval) return { value: number(estimate, 6) };
  const [low, high] = interval;
  if (low === high) return { value: number(estimate, 8), exact: true };
  const half = (high - low) / 2;
  const text = (value) => rounded(value, half / 10);
  const even = Math.abs(estimate - low - half) < half / 10;
  const range = `${text(low)} to ${text(high)}`;
  return { value: text(estimate), range, margin: even ? `± ${text(half)}` : `(${range})` };
}

/** A range with round ends that lie within it, so that they hold too, and that keep `value`. */
export function span(low, high, value) {
  const end = (exact, inward) => {
    // An end near 0 keeps two digits of its own, as a logarithmic parameter needs.
    const scale = Math.min(high - low, low > 0 || high < 0 ? Math.abs(exact) : Infinity) / 10;
    const unit = 10 ** Math.floor(Math.log10(scale));
    const short = inward * Math.ceil((inward * exact) / unit - 1e-9) * unit;
    const passed = low <= value && value <= high && inward * (short - value) > 0;
    return number(passed ? value : short, 13);
  };
  return `${end(low, 1)} to ${end(high, -1)}`;
}

export function duration(time) {
  if (time < 1) return `${number(time * 1000, 2)} ms`;
  if (time < 59.5) return `${number(time, 2)} s`;
  const [large, small, names] =
    time < 3599.5
      ? [60, 1, ["min", "s"]]
      : time < 86370
        ? [3600, 60, ["h", "min"]]
        : [86400, 3600, ["d", "h"]];
  const total = Math.round(time / small) * small;
  const rest = (total % large) / small;
  return `${count(Math.floor(total / large))} ${names[0]}${rest ? ` ${rest} ${names[1]}` : ""}`;
}

/** For a forecast or an age, where seconds beside minutes would be false precision. */
export const roughly = (time) =>
  duration(time < 90 ? Math.max(Math.round(time), 1) : Math.round(time / 60) * 60);

export function clock(time, withSeconds = true) {
  const date = new Date(time * 1000);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString("en-GB", {
    ...(!today && { day: "numeric", month: "short" }),
    hour: "2-digit",
    minute: "2-digit",
    ...(withSeconds && { second: "2-digit" }),
  });
}

/** For a page that is read long after. */
export const date = (time) =>
  new Date(time * 1000).toLocaleString("en-GB", {
    ...{ day: "numeric", month: "short", year: "numeric" },
    ...{ hour: "2-digit", minute: "2-digit", timeZoneName: "short" },
  });

/** An objective or a constraint: "cost", or "quantile 0.95 of delay". */
export function quantity({ output, minimize, maximize, measure = "mean", level }) {
  const name = output ?? minimize ?? maximize;
  return measure === "mean" ? name : `${measure}${level ? ` ${level}` : ""} of ${name}`;
}
