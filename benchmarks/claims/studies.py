"""Whole studies drawn at random, with their truth. A case is a function of its number alone."""

import heapq
import random
import zlib
from collections import deque

import numpy as np

from benchmarks.claims.noises import NOISES, UNIFORM, Noise, Place
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem

KINDS = ("continuous", "continuous", "continuous", "mixed", "grid", "choices")
_STEPS, _CHOICES = 8, 5


def is_held_out(number):
    return number // len(NOISES) % 3 == 2


class Case:
    """The objective `y` is a bowl, perhaps with a ripple. The output `g` grows on the way from the
    start to its bottom, so that a limit on it binds and the start is feasible."""

    def __init__(self, number):
        rng = np.random.default_rng([25, number])
        self.number, self.family = number, list(NOISES)[number % len(NOISES)]
        self.kind = KINDS[rng.integers(len(KINDS))]
        size = 1 if self.kind == "choices" else int(rng.integers(1 + (self.kind == "mixed"), 6))
        self.steps = np.zeros(size, dtype=int)
        self.steps[: {"continuous": 0, "mixed": 1}.get(self.kind, size)] = _STEPS
        if self.kind == "choices":
            self.steps[0] = _CHOICES - 1
        self.best, self.start = self._ends(rng)
        turn = np.linalg.qr(rng.standard_normal((size, size)))[0]
        self.axes = turn * np.exp(rng.uniform(-0.6, 0.6, size))
        self.axes /= np.linalg.norm((self.start - self.best) @ self.axes)
        self.ripple = 0.04 * (rng.random() < 0.3)
        self.budget = round(25 * 16 ** (rng.random() ** 1.5))
        self.workers, self.seeds_cancel = int(rng.choice([1, 1, 4, 8])), rng.random() < 0.5
        self.goal = rng.choice(["mean", "front", "quantile", "cvar"], p=[0.76, 0.08, 0.08, 0.08])
        self.limit = rng.choice(["none", "mean", "probability"], p=[0.45, 0.4, 0.15])
        if self.budget < 100:
            self.goal = "front" if self.goal == "front" else "mean"
            self.limit = "none" if self.limit == "none" else "mean"
        noise = NOISES[self.family]
        is_plain = self.limit != "none" and self.goal == "mean" and rng.random() < 0.5
        self.noises = {"y": (Noise if is_plain else noise)(rng), "z": noise(rng), "g": noise(rng)}
        self.units = {
            name: (10 ** rng.uniform(-2, 3), rng.choice([0, 0, -7.3, 41.7]))
            if one.has_any_units
            else (1.0, 0.0)
            for name, one in self.noises.items()
        }
        self.problem = Problem.model_validate(self._document(rng))

    def _ends(self, rng):
        while True:
            best, start = (self.snapped(x) for x in rng.uniform(0.1, 0.9, (2, len(self.steps))))
            if np.linalg.norm(best - start) > 0.3:
                return best, start

    def snapped(self, x):
        steps = np.maximum(self.steps, 1)
        return np.where(self.steps, np.round(x * steps) / steps, x)

    def _document(self, rng):
        document = {"budget": self.budget, "parallelism": self.workers, "seed": self.number}
        document["parameters"] = {
            f"x{i}": {"start": start, "min": 0.0, "max": 1.0}
            if not steps
            else {
                "start": f"c{round(start * steps)}",
                "choices": [f"c{k}" for k in range(_CHOICES)],
            }
            if self.kind == "choices"
            else {"start": round(start * steps), "type": "integer", "min": 0, "max": steps}
            for i, (start, steps) in enumerate(
                zip(self.start.tolist(), self.steps.tolist(), strict=True)
            )
        }
        if self.goal == "front":
            document["objectives"] = [{"minimize": "y"}, {"minimize": "z"}]
        else:
            risk = {"quantile": 0.75, "cvar": 0.7}.get(self.goal)
            document["objective"] = {"minimize": "y", "measure": str(self.goal), "level": risk}
        edge = self.start + rng.uniform(0.4, 0.8) * (self.best - self.start)
        if self.limit == "mean":
            document["constraints"] = [{"output": "g", "max": float(self.mean("g", edge))}]
        elif self.limit == "probability":
            most = float(np.quantile(self.values("g", edge), 0.85, method="higher"))
            keys = {"measure": "probability", "level": 0.85}
            document["constraints"] = [{"output": "g", "max": most, **keys}]
        return document

    def point(self, parameters):
        values = [int(v[1:]) if isinstance(v, str) else v for v in parameters.values()]
        return np.array(values) / np.maximum(self.steps, 1)

    def place(self, name, x):
        way = self.best - self.start
        along = float((x - self.start) @ way / (way @ way))
        away = float(np.linalg.norm((x - (self.start if name == "z" else self.best)) @ self.axes))
        level = 0.5 + 3 * np.tanh(away**2 / 3) + self.ripple * np.sin(9 * away) ** 2
        level = float(np.exp(np.tanh(along - 0.5))) if name == "g" else level
        is_near = np.linalg.norm((x - self.best) @ self.axes) < (0.5 if name == "g" else 0.25)
        return Place(level, min(max(0.2 + 0.6 * along, 0), 1), bool(is_near))

    def in_units(self, name, value):
        gain, shift = self.units[name]
        return gain * (value + shift)

    def mean(self, name, x):
        return self.in_units(name, self.noises[name].mean(self.place(name, x)))

    def values(self, name, x):
        """Its whole distribution, as equally likely values."""
        return self.in_units(name, self.noises[name].draw(self.place(name, x), UNIFORM))

    def truth(self, quantity, x):
        if quantity.measure == "mean":
            return float(self.mean(quantity.output, x))
        values = np.sort(self.values(quantity.output, x))
        if quantity.measure == "probability":
            return float(np.mean(values <= quantity.max))
        tail = values[int(quantity.level * len(values)) :]
        return float(tail[0] if quantity.measure == "quantile" else tail.mean())

    def uniform(self, name, x, seed):
        key = 0 if self.seeds_cancel else zlib.crc32(x.tobytes())
        return max(random.Random(f"{name} {seed} {key}").random(), 1e-12)

    def simulate(self, run):
        x, outputs = self.point(run.parameters), {}
        for name in self.problem.needed:
            value = self.noises[name].draw(self.place(name, x), self.uniform(name, x, run.seed))
            outputs[name] = float(self.in_units(name, value))
        return outputs

    def has_loss(self, name, run):
        x = self.point(run.parameters)
        return self.noises[name].is_loss(self.place(name, x), self.uniform(name, x, run.seed))


def run_study(case):
    """The driver's last state, and its runs with their outcomes. Run times are log-normal."""
    driver, judge, times = Driver(case.problem), case.problem.judge, random.Random(case.number)
    now, waiting, running, samples = 0.0, deque(), [], {}
    while True:
        waiting.extend(driver.advance().runs)
        if driver.phase in ("finished", "failed"):
            return driver.dump(), [samples[number] for number in sorted(samples)]
        while waiting and len(running) < case.workers:
            run = waiting.popleft()
            heapq.heappush(running, (now + times.lognormvariate(0, 0.5), run.number, run))
        now, _, run = heapq.heappop(running)
        samples[run.number] = run, judge(run.parameters, case.simulate(run))
        driver.record(run.number, samples[run.number][1])
