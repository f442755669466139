"""Optuna's multivariate tree-structured Parzen estimator; it recommends its best trial."""

import warnings

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import SampleAverage


def tpe():
    def solve(oracle, seed):
        measure = SampleAverage(oracle, seed, 1)
        study, ask = start_study(oracle, seed)
        for _ in range(oracle.budget):
            trial, x = ask()
            study.tell(trial, float(measure(x)[0]))

    return Contestant("TPE", solve)


def start_study(oracle, seed, parallel=False):
    """The study, and a function that gives its next trial with that trial's point."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=parallel)
    study = optuna.create_study(sampler=sampler)
    ranges = {f"x{i}": ends for i, ends in enumerate(zip(oracle.lower, oracle.upper, strict=True))}
    study.enqueue_trial(dict(zip(ranges, oracle.start.tolist(), strict=True)))

    def ask():
        trial = study.ask()
        return trial, [trial.suggest_float(name, *ends) for name, ends in ranges.items()]

    return study, ask
