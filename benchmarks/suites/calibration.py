"""Calibration beside DFO-LS: runs, workers, the intervals' coverage, and the cost of a decision."""

import itertools
import tracemalloc

import numpy as np

from benchmarks.harness import calibrating, comparison, results, trials
from benchmarks.harness.problem import independent
from benchmarks.peers.dfo_ls import dfo_ls
from benchmarks.problems import fits

STORED = "calibration"
TOLERANCES = (1e-3, 1e-5, 1e-7)
NOISES = {"1%": (0.01, False), "20%": (0.2, False), "20%, common": (0.2, True)}
COVERED = ("predator_prey", "epidemic", "isomerization", "catchment")
FAMILIES = {"simulators": fits.simulations, "Moré-Wild": fits.squares}


def remaining(problem, trial):
    """The share of the start's excess misfit that is left, at each 1% of the budget."""
    values = np.array(trial.values) - problem.best
    return np.maximum(values / values[0], 1e-12)


def typical(numbers, axis=None):
    return np.exp(np.mean(np.log(numbers), axis=axis))


def peers_on(problems, seeds, given):
    """By setting of DFO-LS: (problems, seeds, checkpoints) of `remaining`."""
    scalings = ("plain", "start") if problems[0].lower is None else ("start", "box")
    peers = [dfo_ls(scaling) for scaling in scalings]
    peers += [dfo_ls(scalings[0], 0.5)] * bool(problems[0].noise)
    found = {(t.contestant, t.problem, t.seed): t for t in results.load(STORED, problems)}
    new = [
        trials.run_trial(problem, peer, seed)
        for peer, problem, seed in itertools.product(peers, problems, seeds)
        if (peer.name, problem.name, seed) not in found
    ]
    if new and given.measure is not None:
        results.store(STORED, problems, new)
    found |= {(t.contestant, t.problem, t.seed): t for t in new}
    return {
        peer.name: np.array(
            [[remaining(p, found[peer.name, p.name, s]) for s in seeds] for p in problems]
        )
        for peer in peers
    }


def ours_on(problems, seeds):
    def trial(problem, seed):
        goal = problem.best + TOLERANCES[-1] * (problem.true_value(problem.start) - problem.best)
        ours = calibrating.ours(enough=lambda x: not problem.noise and problem.true_value(x) < goal)
        return remaining(problem, trials.run_trial(problem, ours, seed))

    return np.array([[trial(problem, seed) for seed in seeds] for problem in problems])


def stencils_to(curves, tolerance):
    """A search that is not there after 20 counts as 30."""
    there = curves <= tolerance
    return np.where(there.any(axis=-1), there.argmax(axis=-1), 150) / 5


def without_noise(given, seeds):
    print("Stencils to each tolerance, and problems solved; DFO-LS in its best setting")
    for family, make in FAMILIES.items():
        problems = make(given.part, 0.0, 20)
        ours, peers = ours_on(problems, seeds), peers_on(problems, [1], given)
        for tolerance in TOLERANCES:
            name = min(peers, key=lambda name: typical(stencils_to(peers[name], tolerance)))
            own, theirs = (stencils_to(curves, tolerance) for curves in (ours, peers[name]))
            print(
                f"  {family:10} {tolerance:g}: auto {typical(own):.2f} "
                f"({(own <= 20).mean(axis=1).sum():g} of {len(problems)}), "
                f"{name} {typical(theirs):.2f} ({(theirs <= 20).sum()})",
                flush=True,
            )


def with_noise(given, seeds):
    print("The misfit left at 10 stencils, auto's also at 5; DFO-LS in its best setting")
    for (noise, (level, common)), family in itertools.product(NOISES.items(), FAMILIES):
        if common and family != "simulators":
            continue
        problems = FAMILIES[family](given.part, level, 10, common)
        peers, ours = peers_on(problems, seeds, given), ours_on(problems, seeds)
        name = min(peers, key=lambda name: typical(peers[name][..., -1]))
        own, theirs = (typical(curves[..., -1], axis=1) for curves in (ours, peers[name]))
        print(
            f"  {family:10} {noise:11}: auto {typical(own):.1e} "
            f"(at 5: {typical(ours[..., 50]):.1e}), "
            f"{name} {typical(theirs):.1e}; half or less on {(own <= theirs / 2).sum()} of "
            f"{len(own)}, more on {(own > theirs).sum()}",
            flush=True,
        )
        for problem, *both in zip(problems, own, theirs, strict=True) if given.each else ():
            print(f"      {problem.name:50} {both[0]:.1e} {both[1]:.1e}")


def time_to(problem, tolerance, workers, seed):
    """Simulated time. A study that does not get there counts as its budget on one worker."""
    goal = problem.best + tolerance * (problem.true_value(problem.start) - problem.best)
    study = calibrating.study(
        problem.start, *problem.box, problem.budget, seed, parallelism=workers
    )
    for now, _, x in calibrating.drive(study, problem.simulate):
        if problem.true_value(x) <= goal:
            return now
    return problem.budget * calibrating.MEAN_RUN_TIME


def on_workers(given, seeds):
    print("How many times sooner 8 workers reach a tolerance than one")
    for level, tolerance in ((0.0, 1e-5), (0.01, 1e-4), (0.2, 1e-2)):
        problems = fits.simulations(given.part, level, 30)
        ratios = [
            typical([time_to(p, tolerance, 1, s) / time_to(p, tolerance, 8, s) for s in seeds])
            for p in problems
        ]
        each = " ".join(f"{ratio:.1f}" for ratio in ratios)
        print(
            f"  noise {level:4.0%}, to {tolerance:g}: {typical(ratios):.2f}  ({each})", flush=True
        )


def synthetic_fit(model, number, noise, stencils):
    """The answer's `fit` for one data set. The simulator's noise is in sigmas."""
    sigma, size = 0.02 * model.exact.std(), len(model.exact)
    fit = {"values": model.exact + sigma * np.random.default_rng([7, number]).normal(size=size)}
    fit |= {"sigma": sigma} if number // len(COVERED) % 2 else {}

    def simulate(x, seed):
        draws = np.random.default_rng(independent(x, seed).getrandbits(64))
        return model.simulator(*x) + noise * sigma * draws.normal(size=size)

    box, budget = (model.start / 10, model.start * 10), stencils * (len(model.start) + 1)
    study = calibrating.study(model.start, *box, budget, number, fit, parallelism=5)
    *_, (_, driver, _) = calibrating.drive(study, simulate, in_rounds=True)
    return driver.recommendation().fit


def coverage(given, seeds):
    """Data sets take the simulators in turn, with sigma stated for every other round."""
    print(f"The share of true parameters within their 95% intervals, over {given.sets} data sets")
    models = [one for one in fits.SIMULATIONS if one.name in COVERED]
    for stencils, noise in ((10, 0.0), (10, 2.0), (20, 2.0)):
        inside, without, unfinished = {one.name: [] for one in models}, 0, 0
        for number, model in zip(range(given.sets), itertools.cycle(models)):
            fit = synthetic_fit(model, number, noise, stencils)
            unfinished += any("not converged" in note for note in fit.notes)
            for truth, one in zip(model.truth, fit.parameters.values(), strict=True):
                if one.interval:
                    inside[model.name].append(one.interval[0] <= truth <= one.interval[1])
                without += not one.interval
        pooled = np.concatenate(list(inside.values()))
        each = ", ".join(f"{name} {sum(own)}/{len(own)}" for name, own in inside.items())
        print(
            f"  {stencils} stencils, noise of {noise:g} sigma: {pooled.mean():.1%} of "
            f"{len(pooled)}; {without} had none; {unfinished} studies unfinished ({each})",
            flush=True,
        )


def cost(given, seeds):
    print("20 parameters and noise: CPU seconds of a decision, and memory beside the residuals'")
    rng = np.random.default_rng(1)
    mix, truth = rng.normal(size=(10_000, 20)) / 4, rng.uniform(-1, 1, 20)
    fit = {"values": np.tanh(mix @ truth) + 0.01 * rng.normal(size=len(mix))}

    def simulate(x, seed):
        return np.tanh(mix @ x) + 0.01 * np.random.default_rng(seed).normal(size=len(mix))

    for budget in (210, 840):
        study = calibrating.study(
            0 * truth, 0 * truth - 3, 0 * truth + 3, budget, 1, fit, parallelism=budget // 15
        )
        seconds = []
        tracemalloc.start()
        *_, (_, driver, _) = calibrating.drive(study, simulate, in_rounds=True, seconds=seconds)
        held, peak = np.array(tracemalloc.get_traced_memory()) / 2**20
        tracemalloc.stop()
        stored = driver.ledger.spent * len(mix) * 8 / 2**20
        print(
            f"  {driver.ledger.spent} runs: median {np.median(seconds[:-1]):.2f}, longest "
            f"{max(seconds[:-1]):.2f}, the intervals {seconds[-1]:.2f}; {held:.0f} MB held and "
            f"{peak:.0f} at most, for {stored:.0f} MB of residuals",
            flush=True,
        )


PARTS = {
    "exact": without_noise,
    "noisy": with_noise,
    "workers": on_workers,
    "coverage": coverage,
    "cost": cost,
}


def main(arguments):
    parser = comparison.options(__doc__, seeds=1)
    parser.add_argument("targets", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--sets", type=int, default=200, help="data sets for the coverage")
    given = parser.parse_args(arguments)
    for name in given.targets or PARTS:
        PARTS[name](given, range(1, given.seeds + 1))
