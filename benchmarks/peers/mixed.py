"""Peers on grids and categories, each told the parameters' kinds in its own way."""

import random
import warnings
from dataclasses import replace

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import MARGIN

_OPENING = 10


class Runs:
    """Runs the simulator on one seed or on many, and recommends by each rule a user might."""

    def __init__(self, oracle, seed, one_seed):
        self._oracle, self._rng = oracle, random.Random(seed)
        self._seed = self._rng.randrange(1, 2**31) if one_seed else None
        self._margins = MARGIN * np.array(oracle.constraint_noise or [0] * len(oracle.constraints))
        self.points, self.rows = [], []

    def __call__(self, x):
        """The objective, then the constraints (≤ 0 holds)."""
        result = self._oracle.simulate(x, self._seed or self._rng.randrange(1, 2**31))
        named = result if isinstance(result, dict) else {"objective": result}
        self.points.append(x)
        self.rows.append(
            [named["objective"], *(named[c["output"]] for c in self._oracle.constraints)]
        )
        self.recommend(np.array(self.rows), 0, None)
        self.recommend(np.array(self.rows), self._margins, "best run, with the margin")
        return self.rows[-1]

    def recommend(self, rows, margins, rule):
        excess = np.maximum(rows[:, 1:] + margins, 0).sum(axis=1)
        self._oracle.recommend(self.points[np.lexsort((rows[:, 0], excess))[0]], rule=rule)


def optuna_mixed(sampler):
    """ "GPSampler" or "TPE". A grid is an integer, its value's place in the list."""

    def solve(oracle, seed):
        import optuna
        import torch

        torch.set_num_threads(1)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        runs, axes = Runs(oracle, seed, one_seed=sampler == "TPE"), range(len(oracle.start))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            made = optuna.samplers.TPESampler(seed=seed, multivariate=True)
            if sampler == "GPSampler":
                made = optuna.samplers.GPSampler(
                    seed=seed, n_startup_trials=_OPENING, deterministic_objective=not oracle.noise
                )
            study = optuna.create_study(sampler=made)
            study.enqueue_trial({f"x{at:03}": _place(oracle, at, oracle.start[at]) for at in axes})
            while True:
                trial = study.ask()
                x = np.array([_value(oracle, at, _suggest(trial, oracle, at)) for at in axes])
                if sampler == "GPSampler" and oracle.noise and trial.number >= _OPENING:
                    _by_posterior(made, runs)
                objective, *excess = runs(x)
                for index, value in enumerate(excess):
                    trial.set_constraint(f"c{index}", value)
                study.tell(trial, objective)

    return Contestant(sampler, solve)


def _by_posterior(sampler, runs):
    """Optuna has no public posterior. Its models are of the negated, standardized outputs."""
    import torch

    models = sampler._gprs_cache_list + (sampler._constraints_gprs_cache_list or [])
    with torch.no_grad():
        moments = [[m.numpy() for m in own.posterior(own._X_train)] for own in models]
    means, variances = np.transpose(moments, (1, 2, 0))
    center, spread = np.mean(runs.rows, axis=0), np.std(runs.rows, axis=0)
    margins = (MARGIN * spread * np.sqrt(variances))[:, 1:]
    runs.recommend(center - spread * means, margins, "run of best posterior mean")


def _suggest(trial, oracle, at):
    grid, name = oracle.grids.get(at), f"x{at:03}"
    if grid is None:
        return trial.suggest_float(name, oracle.lower[at], oracle.upper[at])
    if isinstance(grid, int):
        return trial.suggest_categorical(name, list(range(grid)))
    return trial.suggest_int(name, 0, len(grid) - 1)


def _place(oracle, at, value):
    grid = oracle.grids.get(at)
    return (
        float(value) if grid is None else int(value) if isinstance(grid, int) else grid.index(value)
    )


def _value(oracle, at, place):
    return oracle.grids[at][round(place)] if isinstance(oracle.grids.get(at), list) else place


def on_places(contestant):
    """For a peer that takes integers: each grid becomes the places 0, 1, … of its values."""

    def solve(oracle, seed):
        def values(z):
            return np.array([_value(oracle, at, place) for at, place in enumerate(z)], float)

        start, lower, upper = (
            np.array([_place(oracle, at, value) for at, value in enumerate(x)], float)
            for x in (oracle.start, oracle.lower, oracle.upper)
        )
        whole = replace(
            oracle,
            start=start,
            lower=lower,
            upper=upper,
            simulate=lambda z, run_seed: oracle.simulate(values(z), run_seed),
            recommend=lambda z: oracle.recommend(values(z)),
        )
        contestant.solve(whole, seed)

    return replace(contestant, solve=solve)


def cat_cma():
    """CatCMA with Margin (Hamano and others, 2025). Feasible runs rank ahead of the others."""

    def solve(oracle, seed):
        from cmaes import CatCMAwM

        runs, grids = Runs(oracle, seed, one_seed=True), oracle.grids
        free = [at for at in range(len(oracle.start)) if at not in grids]
        ordered = [at for at in grids if isinstance(grids[at], list)]
        named = [at for at in grids if isinstance(grids[at], int)]
        lower, width = oracle.lower, np.maximum(oracle.upper - oracle.lower, 1e-300)
        places = [np.arange(len(grids[at])) for at in ordered]
        mean = [(oracle.start[at] - lower[at]) / width[at] for at in free]
        mean += [grids[at].index(oracle.start[at]) for at in ordered]
        spans = np.array([1.0] * len(free) + [len(own) - 1 for own in places])
        search = CatCMAwM(
            x_space=[[0, 1]] * len(free) or None,
            z_space=places or None,
            c_space=[grids[at] for at in named] or None,
            mean=np.array(mean, float),
            sigma=0.25,
            cov=np.diag(spans**2),
            seed=seed,
        )
        runs(oracle.start)
        while True:
            asked, rows = [search.ask() for _ in range(search.population_size)], []
            for one in asked:
                x = oracle.start.copy()
                x[free] = lower[free] + width[free] * one.x if free else []
                for at, z in zip(ordered, one.z if ordered else [], strict=True):
                    x[at] = grids[at][round(z)]
                x[named] = [np.argmax(hot) for hot in one.c] if named else []
                rows.append(runs(x))
            rows = np.array(rows)
            order = np.lexsort((rows[:, 0], np.maximum(rows[:, 1:], 0).sum(axis=1)))
            search.tell([(asked[at], float(rank)) for rank, at in enumerate(order)])

    return Contestant("CatCMA", solve)
