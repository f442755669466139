"""Optuna's GPSampler, told of the constraints and of whether there is noise."""

import warnings

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.bayesian import Runs


def gp_sampler(opening=10, by_posterior=True):
    """`opening` counts the runs before its first model; Optuna's default is 10."""

    def solve(oracle, seed):
        import optuna
        import torch

        torch.set_num_threads(1)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        runs = Runs(oracle, seed)
        # Its models order the parameters by name.
        names = [f"x{i:03}" for i in range(len(runs.start))]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sampler = optuna.samplers.GPSampler(
                seed=seed, n_startup_trials=opening, deterministic_objective=not runs.noise.any()
            )
            study = optuna.create_study(sampler=sampler)
            for point in runs.opening(opening):
                study.enqueue_trial(dict(zip(names, point.tolist(), strict=True)))
            while True:
                trial = study.ask()
                point = np.array([trial.suggest_float(name, 0, 1) for name in names])
                if by_posterior and trial.number >= opening:
                    runs.recommend_by(_posterior(sampler, runs.outputs))
                objective, *excess = runs.run(point).tolist()
                for index, value in enumerate(excess):
                    trial.set_constraint(f"c{index}", value)
                study.tell(trial, objective)

    return Contestant(f"GPSampler (opening {opening})", solve)


def _posterior(sampler, outputs):
    """Optuna has no public posterior. Its models are of the negated, standardized outputs."""
    import torch

    models = sampler._gprs_cache_list + (sampler._constraints_gprs_cache_list or [])
    center, spread = outputs.mean(axis=0), outputs.std(axis=0)

    def posterior(points):
        with torch.no_grad():
            moments = [[m.numpy() for m in own.posterior(torch.tensor(points))] for own in models]
        means, variances = np.transpose(moments, (1, 2, 0))
        return center - spread * means, spread * np.sqrt(variances)

    return posterior
