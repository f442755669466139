"""Scores a standing front by its true hypervolume, as a share of the best that 30 points have."""

import json
import lzma
import time
from dataclasses import dataclass

import moocore
import numpy as np

import leadline
from benchmarks.harness.results import FOLDER
from benchmarks.harness.trials import CHECKPOINTS

POINTS = 30
REFERENCE = 1.1
"""Where the true front runs from 0 to 1 in each objective. No contestant is told."""
_FILE = FOLDER / "fronts.json.xz"


@dataclass(frozen=True)
class Truth:
    ideal: list[float]
    nadir: list[float]
    best: float

    def scaled(self, values):
        return (values - self.ideal) / np.subtract(self.nadir, self.ideal)

    def share(self, problem, x):
        """A point that truly breaks a constraint counts for nothing."""
        if not len(x):
            return 0.0
        values = self.scaled(_feasible(problem, problem.truth(x))[1])
        return round(_volume(values) / self.best, 4)


def read():
    if not _FILE.exists():
        return {"truths": {}, "trials": {}, "versions": {}}
    return json.loads(lzma.decompress(_FILE.read_bytes()))


def write(document):
    text = json.dumps(document, sort_keys=True, separators=(",", ":"))
    _FILE.write_bytes(lzma.compress(text.encode()))


def find_truth(problem, generations=250, size=1000):
    """By differential evolution of an archive, with 250,000 runs."""
    rng, (lower, upper) = np.random.default_rng(0), problem.ends
    x = rng.uniform(lower, upper, (20 * size, len(lower)))
    for _ in range(generations):
        holds, values = _feasible(problem, problem.truth(x))
        best = moocore.is_nondominated(values)
        x, values = x[holds][best], values[best]
        cells = 2000 if problem.objectives == 2 else 50
        grid = ((values - values.min(axis=0)) / (np.ptp(values, axis=0) + 1e-9) * cells).round()
        kept = np.unique(grid, axis=0, return_index=True)[1]
        kept = np.union1d(kept, values.argmin(axis=0))
        x, values = x[kept], values[kept]
        a, b, c = x[rng.integers(len(x), size=(3, size))]
        noise = (upper - lower) * rng.normal(size=a.shape) * (rng.random(a.shape) < 0.3)
        steps = 10 ** rng.uniform(-3, 0, (2, size, 1))
        x = np.vstack([x, np.clip(a + steps[0] * (b - c) + steps[1] * noise, lower, upper)])
    # A point that wins one objective by a rounding error must not set the others' ranges.
    shares = (values - values.min(axis=0)) / np.ptp(values, axis=0)
    core = values[moocore.is_nondominated(shares + 1e-4 * shares.sum(axis=1, keepdims=True))]
    truth = Truth(core.min(axis=0).tolist(), core.max(axis=0).tolist(), 1.0)
    values = truth.scaled(values)
    return Truth(truth.ideal, truth.nadir, _volume(values[_best_few(values, sweeps=3)]))


def ours(problem, truth, seed):
    """Through the public `minimize`; the checks for noise and the confirmation are counted.

    A running study's front may hold predicted points. Without noise, the rule "runs" scores it as
    a peer is scored, by its runs alone.
    """
    runs = {"x": [], "outputs": [], "believed": {}}
    names = [f"y{i}" for i in range(problem.truth(problem.start(seed)).shape[1])]

    def simulate(x, run_seed):
        outputs = problem.simulate(x, run_seed)
        runs["x"].append(list(x))
        runs["outputs"].append(outputs)
        return dict(zip(names, outputs.tolist(), strict=True))

    began = time.process_time()
    result = leadline.minimize(
        simulate,
        problem.start(seed),
        problem.box,
        objectives=[{"minimize": name} for name in names[: problem.objectives]],
        constraints=[{"output": name, "max": 0} for name in names[problem.objectives :]],
        budget=problem.budget,
        seed=seed,
    )
    seconds, path = time.process_time() - began, [(0, []), *result.trace]
    standing = np.searchsorted([used for used, _ in path], _marks(problem), side="right") - 1
    fronts = [
        [list(p.values()) if isinstance(p, dict) else p for p in path[i][1]] for i in standing
    ]
    own = [truth.share(problem, x) for x in fronts]
    plain = own if problem.noise else scored(problem, truth, runs)["outputs"]
    return {"seconds": seconds, "rules": {"own": own, "runs": plain}}


def scored(problem, truth, runs):
    """A peer's front is its best 30 runs, which the benchmark picks with the true reference point:
    by their outputs, and by its models' means if it gives them. One that was cut off is credited
    with the best front from then on."""
    x, outputs = np.array(runs["x"]), np.array(runs["outputs"])
    believed = {int(count): np.array(means) for count, means in runs["believed"].items()}

    def share(values):
        holds, values = _feasible(problem, values)
        return truth.share(problem, x[: len(holds)][holds][_best_few(truth.scaled(values))])

    rules = {"outputs": [share(outputs[:mark]) for mark in _marks(problem)]}
    if believed:
        # Its figure for so many runs is taken a little ahead, so that it never lags.
        shares = {count: share(means) for count, means in believed.items()}
        ahead = [min((c for c in shares if c >= m), default=max(shares)) for m in _marks(problem)]
        rules["models"] = [shares[count] for count in ahead]
    unseen = (_marks(problem) > len(x)) & runs.get("cut", False)
    return {rule: np.where(unseen, 1.0, shares).tolist() for rule, shares in rules.items()}


def _marks(problem):
    return np.linspace(0, problem.budget, CHECKPOINTS + 1)[1:].astype(int)


def _feasible(problem, outputs):
    holds = (outputs[:, problem.objectives :] <= 0).all(axis=1)
    return holds, outputs[holds, : problem.objectives]


def _volume(values):
    values = values[(values < REFERENCE).all(axis=1)]
    return moocore.hypervolume(values, ref=[REFERENCE] * values.shape[1]) if len(values) else 0.0


def _best_few(values, sweeps=0):
    """The least contributors go one by one; then exchanges are tried."""
    if len(values) < 2:
        return np.arange(len(values))
    every = kept = np.flatnonzero(moocore.is_nondominated(values))
    reference = [REFERENCE] * values.shape[1]
    while len(kept) > POINTS:
        kept = np.delete(kept, moocore.hv_contributions(values[kept], ref=reference).argmin())
    for place in list(range(len(kept))) * sweeps:
        rest = np.delete(kept, place)
        near = every[np.argsort(np.linalg.norm(values[every] - values[kept[place]], axis=1))[:60]]
        kept[place] = max(near, key=lambda index: _volume(values[np.append(rest, index)]))
    return kept
