"""The default solver with 32 workers and log-normal run times: how busy, and how much sooner."""

import heapq
import random
import tempfile
import time
from collections import deque
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

import leadline
from benchmarks.harness import profiles
from benchmarks.harness.problem import Problem, independent
from benchmarks.harness.trials import options
from benchmarks.peers.cma_es import start_strategy
from benchmarks.peers.tpe import start_study
from benchmarks.problems import scalable
from leadline_core.outputs import Outcome
from leadline_solvers import problem as study
from leadline_solvers.driver import Driver

WORKERS = 32
TOLERANCE = 0.01
BUDGET = 4000
TPE_RUNS = 1000
_REAL = 3


def _boxed(family, size, noise, level):
    problem = scalable.problem(family, size, noise, level)
    return replace(problem, budget=BUDGET, lower=np.full(size, -4.0), upper=np.full(size, 4.0))


PROBLEMS = [
    _boxed(scalable.ellipsoid, 4, "additive", 0.3),
    _boxed(scalable.log_cosh, 8, "additive", 0.03),
    _boxed(scalable.ellipsoid, 10, "additive", 0.1),
    _boxed(scalable.exponential_sum, 20, "additive", 0.01),
    _boxed(scalable.absolute_sum, 6, "none", 0.0),
]


class Ours:
    def __init__(self, problem, workers, seed):
        ends = zip(problem.start.tolist(), *(side.tolist() for side in problem.box), strict=True)
        parameters = {
            f"x{i}": {"start": start, "min": low, "max": high}
            for i, (start, low, high) in enumerate(ends)
        }
        document = {"budget": problem.budget, "parallelism": workers, "seed": seed}
        document |= {"parameters": parameters, "objective": {"minimize": "y"}}
        self._driver, self.x = Driver(study.Problem.model_validate(document)), problem.start

    def ask(self, idle):
        new = self._driver.advance()
        if new.iterations:
            self.x = np.array(list(new.iterations[-1].recommendation.parameters.values()))
        return [(run.number, np.array([*run.parameters.values()]), run.seed) for run in new.runs]

    def tell(self, key, value):
        self._driver.record(key, Outcome({"y": value}))


class Generations:
    """CMA-ES with one point for each worker; a generation waits for its slowest run."""

    def __init__(self, problem, workers, seed):
        self._strategy, self._point = start_strategy(_oracle(problem), seed, workers)
        self._points, self._values, self.x = [], {}, problem.start

    def ask(self, idle):
        if len(self._values) < len(self._points):
            return []
        if self._points:
            self._strategy.tell(self._points, [value for _, value in sorted(self._values.items())])
            self.x = self._point(self._strategy.result.xfavorite)
        self._points, self._values = self._strategy.ask(), {}
        seed = self._strategy.countiter + 1
        return [(key, self._point(z), seed) for key, z in enumerate(self._points)]

    def tell(self, key, value):
        self._values[key] = value


class Parzen:
    """TPE that asks for a point whenever a worker is free, with its constant liar."""

    def __init__(self, problem, workers, seed):
        self._study, self._ask = start_study(_oracle(problem), seed, parallel=True)
        self._lowest, self._asked, self.x = np.inf, 0, problem.start

    def ask(self, idle):
        trials = [self._ask() for _ in range(min(idle, TPE_RUNS - self._asked))]
        self._asked += len(trials)
        return [((trial.number, x), np.array(x), trial.number + 1) for trial, x in trials]

    def tell(self, key, value):
        self._study.tell(key[0], value)
        if value < self._lowest:
            self._lowest, self.x = value, np.array(key[1])


def _oracle(problem):
    keys = {"objective": {}, "constraints": (), "budget": problem.budget}
    return SimpleNamespace(start=problem.start, lower=problem.lower, upper=problem.upper, **keys)


def on_the_clock(method, problem, workers, seed, duration=None, tolerance=TOLERANCE):
    """Until the recommendation is within the tolerance: the time that took (infinite if it never
    was), the share of it that workers were busy, and the recommendation."""
    search, times = method(problem, workers, seed), random.Random(seed)
    target = problem.best + tolerance * (problem.true_value(problem.start) - problem.best)
    now, busy, started, queue, running = 0.0, 0.0, 0, deque(), []
    while True:
        queue += search.ask(workers - len(running))
        if problem.true_value(search.x) <= target:
            return now, busy / (workers * now), search.x
        while queue and len(running) < workers and started < problem.budget:
            key, x, run_seed = queue.popleft()
            value, started = problem.simulate(x, run_seed), started + 1
            seconds = times.lognormvariate(0, 1) if duration is None else duration(x, value)
            heapq.heappush(running, (now + seconds, started, key, value))
        if not running:
            return np.inf, busy / (workers * now), search.x
        busy, now = busy + len(running) * (running[0][0] - now), running[0][0]
        search.tell(*heapq.heappop(running)[2:])


def speed_up(seeds):
    rows = []
    for problem in PROBLEMS:
        cases = [(Ours, 1, seeds), (Ours, WORKERS, seeds), (Generations, WORKERS, seeds)]
        alone, *together = (
            np.median([on_the_clock(m, problem, w, s + 1)[:2] for s in range(n)], axis=0).tolist()
            for m, w, n in [*cases, (Parzen, WORKERS, min(seeds, 3))]
        )
        cells = [f"{when:.0f} ({busy:.0%})".replace("inf", "never") for when, busy in together]
        name = problem.name.removeprefix("scalable/")
        rows.append([name, f"{alone[0]:.0f}", *cells, alone[0] / together[0][0]])
    header = ["Problem", "auto, 1 worker", "auto, 32", "CMA-ES, 32", "TPE, 32", "Speed-up"]
    print(profiles.table(header, rows), end="\n\n", flush=True)


def bias(seeds):
    """The minimum is at 0, and the noise grows with x₀: hearing the low runs first pulls x₀ up."""

    def simulate(x, seed):
        return x @ x + (1 + x[0] / 2.5) * independent(x, seed).gauss(0, 1)

    box = {"lower": np.full(2, -2.0), "upper": np.full(2, 2.0)}
    problem = Problem("bias", np.ones(2), 600, simulate, lambda x: x @ x, 0.0, **box)
    rows = []
    for name, sign in (("low values are quick", 1), ("high values are quick", -1)):
        duration = partial(_by_value, sign)
        ends = [on_the_clock(Ours, problem, WORKERS, s, duration, -1)[2][0] for s in range(seeds)]
        rows.append([name, float(np.mean(ends)), float(np.std(ends, ddof=1) / np.sqrt(seeds))])
    print(profiles.table(["Run time", "Mean error of x₀", "Standard error"], rows), end="\n\n")


def _by_value(sign, x, value):
    return float(np.exp(sign * 1.5 * (value - x @ x) / (1 + x[0] / 2.5)))


def real_workers(seeds, seconds=1.0):
    """One case on worker processes whose runs sleep for a median of `seconds`."""
    problem = PROBLEMS[_REAL]
    with tempfile.NamedTemporaryFile() as log:
        result = leadline.minimize(
            partial(_sleep_and_simulate, seconds, log.name),
            problem.start,
            list(zip(*problem.box, strict=True)),
            budget=800,
            seed=1,
            workers=WORKERS,
        )
        starts, ends = np.loadtxt(log.name).T
    target = TOLERANCE * problem.true_value(problem.start)
    runs = next(runs for runs, x in result.trace if problem.true_value(x) <= target)
    began, reached = starts.min(), np.sort(ends)[runs - 1]
    busy = (np.minimum(ends, reached) - np.minimum(starts, reached)).sum() / (reached - began)
    alone = np.median([on_the_clock(Ours, problem, 1, s + 1)[0] for s in range(seeds)]) * seconds
    header = ["Problem", "Seconds, 32 real workers", "Busy", "Seconds, 1 simulated worker"]
    row = [problem.name, float(reached - began), f"{busy / WORKERS:.0%}", float(alone)]
    print(profiles.table(header, [row]))


def _sleep_and_simulate(seconds, log, x, seed):
    began = time.time()
    time.sleep(seconds * independent(-x, seed).lognormvariate(0, 1))
    with open(log, "a") as file:
        file.write(f"{began} {time.time()}\n")
    return PROBLEMS[_REAL].simulate(x, seed)


def main(arguments):
    parser = options(__doc__, seeds=10)
    parser.add_argument("--parts", nargs="+", default=["clock", "bias", "real"])
    given = parser.parse_args(arguments)
    if "clock" in given.parts:
        speed_up(given.seeds)
    if "bias" in given.parts:
        bias(2 * given.seeds)
    if "real" in given.parts:
        real_workers(given.seeds)
