// Runs by worker along the clock. A gap is idle time; a long bar is a straggler.

import { studyPath } from "../api.js";
import { clockAxis, extent, linearAxis, median } from "../charts/axes.js";
import { Plot } from "../charts/plot.js";
import { clamp, clock, count, counted, duration, seconds } from "../format.js";
import { useLive } from "../live.js";
import { sampleCount } from "../parts/status.js";
import { Card, Empty, Legend, Pager, Waiting } from "../parts/widgets.js";
import { color } from "../theme.js";
import { html, useMemo, useState } from "../ui.js";

const STRAGGLER_FACTOR = 3;
const JITTER_SECONDS = 0.5;
const TONES = { done: "calm", failed: "bad", leased: "calm" };

export function Timeline({ study }) {
  const [until, setUntil] = useState(null);
  const size = clamp(30 * study.parallelism, 150, 2000);
  const total = sampleCount(study);
  const { data, error } = useLive(
    studyPath(study.id, `/timeline?limit=${size}${until === null ? "" : `&until=${until}`}`),
    { version: until ?? (study.runs_leased ? undefined : total) },
  );
  const layout = useMemo(() => data?.items.length && layOut(data), [data]);
  const scene = useMemo(() => layout && sceneOf(layout), [layout]);
  const last = until ?? total;
  const moves = {
    Earlier: last > size && (() => setUntil(last - size)),
    Later: until !== null && (() => setUntil(until + size < total ? until + size : null)),
    Latest: until !== null && (() => setUntil(null)),
  };
  const nothing = study.runs_used
    ? "No worker ran these samples."
    : "No worker has taken a run yet.";
  return html`<${Card} title="Timeline" note=${layout ? noteOf(layout) : null}
    tools=${total > size && html`<${Pager} moves=${moves} />`}>
    ${
      !data
        ? html`<${Waiting} error=${error} />`
        : !layout
          ? html`<${Empty}>${nothing}<//>`
          : html`<${Plot} key=${until} scene=${scene} height=${heightOf(layout)}
              label="Runs by worker" />
            <${Legend} entries=${legendOf(layout.bars)} />`
    }
  <//>`;
}

const heightOf = ({ lanes }) => clamp(24 * lanes, 48, 400) + 32;

function layOut({ items: spans, read_at: readAt }) {
  const bars = spans.map((span) => {
    const x = seconds(span.started_at);
    return { ...span, x, endX: Math.max(seconds(span.finished_at ?? readAt), x) };
  });
  const each = (bar) => (bar.endX - bar.x) / bar.runs;
  const usual = median(bars.filter((bar) => bar.status === "done").map(each));
  const long = Math.max(STRAGGLER_FACTOR * usual, JITTER_SECONDS);
  for (const bar of bars) bar.straggler = each(bar) > long;

  const names = [...new Set(bars.map((bar) => bar.worker))];
  names.sort(new Intl.Collator("en", { numeric: true }).compare);
  let lanes = 0;
  const workers = names.map((name) => {
    const first = lanes;
    lanes += pack(
      bars.filter((bar) => bar.worker === name),
      first,
    );
    return { name, y: -(first + lanes) / 2 };
  });
  return { bars, workers, lanes, usual, range: extent(bars.flatMap((bar) => [bar.x, bar.endX])) };
}

/** Puts a worker's simultaneous runs in lanes of their own, and gives how many it took. */
function pack(bars, first) {
  const ends = [];
  for (const bar of bars) {
    // Starts are worked out from reported times, so neighbours may overlap a little.
    const start = bar.x + (bar.endX - bar.x) / 10;
    const free = ends.findIndex((end) => end <= start);
    const lane = free < 0 ? ends.length : free;
    ends[lane] = bar.endX;
    bar.y = -(first + lane + 0.5);
  }
  return ends.length;
}

function noteOf({ bars, workers, lanes, usual, range: [from, to] }) {
  const sum = (of) => bars.reduce((total, bar) => total + of(bar), 0);
  const busy = sum((bar) => bar.endX - bar.x) / (lanes * (to - from) || 1);
  const stragglers = sum((bar) => bar.straggler);
  return [
    `${counted(
      sum((bar) => bar.runs),
      "run",
    )} on ${counted(workers.length, "worker")}`,
    to > from && `idle ${Math.max(Math.round(100 * (1 - busy)), 0)}% of the time`,
    usual > 0 && `median run ${duration(usual)}`,
    stragglers && counted(stragglers, "straggler"),
  ]
    .filter(Boolean)
    .join(" · ");
}

const legendOf = (bars) => [
  ["block calm", "Done"],
  bars.some((bar) => bar.status === "leased") && ["block open", "In flight"],
  bars.some((bar) => bar.straggler) && ["block trail", `Over ${STRAGGLER_FACTOR} times the median`],
  bars.some((bar) => bar.status === "failed") && ["block bad", "Failed"],
  ["block idle", "Idle, or on another study"],
];

function sceneOf({ bars, workers, lanes, range }) {
  const fill = (pen, { x, endX, y }, style) => pen.bar(x, y + 0.36, endX, y - 0.36, style);
  return {
    x: { ...clockAxis(range), grid: false },
    y: { ...linearAxis([-lanes, 0]), margin: 0, grid: false, ticks: workerTicks(workers) },
    paint(pen) {
      for (let lane = 0; lane < lanes; lane++) {
        fill(pen, { x: range[0], endX: range[1], y: -lane - 0.5 }, { fill: color("grid") });
      }
      for (const bar of bars) {
        const tone = bar.straggler && bar.status !== "failed" ? "trail" : TONES[bar.status];
        const open = bar.status === "leased";
        fill(pen, bar, { fill: color(tone, open ? 0.25 : 1), stroke: open && color(tone) });
      }
    },
    targets: bars,
    describe: (bar) => [
      bar.runs > 1 ? `${count(bar.runs)} runs from run ${bar.number}` : `Run ${bar.number}`,
      ["worker", bar.worker],
      ["started", clock(bar.x)],
      [
        bar.status === "leased" ? "in flight for" : `${bar.status} after`,
        duration(bar.endX - bar.x),
      ],
    ],
  };
}

/** As many names as have room. Both ends of a name are kept: host and process tell them apart. */
const workerTicks = (workers) => (low, high, most) => {
  const half = innerWidth < 600 ? 5 : 12;
  const short = (name) =>
    name.length > 2 * half + 1 ? `${name.slice(0, half)}…${name.slice(-half)}` : name;
  const ticks = [];
  for (const { name, y } of workers) {
    const roomy = !ticks.length || ticks.at(-1)[0] - y >= (high - low) / (2.7 * most);
    if (low <= y && y <= high && roomy) ticks.push([y, short(name)]);
  }
  return ticks;
};
