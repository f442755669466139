"""Peers for several objectives. Each returns its runs, from which the benchmark picks its front."""

import time
import warnings

import numpy as np

from benchmarks.peers.gp_sampler import _posterior

POSTERIOR_EVERY = 5


def _optuna(problem, seed, build, modelled=False, seconds=np.inf):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    (lower, upper), sampler = problem.ends, build(optuna.samplers)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * problem.objectives)
    names = [f"x{i:03}" for i in range(len(lower))]
    first = (problem.start(seed) - lower) / (upper - lower)
    study.enqueue_trial(dict(zip(names, first.tolist(), strict=True)))
    shares, outputs, believed, deadline = [], [], {}, time.process_time() + seconds
    for number in range(problem.budget):
        if cut := time.process_time() > deadline:
            break
        trial = study.ask()
        share = np.array([trial.suggest_float(name, 0, 1) for name in names])
        if modelled and number >= 10 and number % POSTERIOR_EVERY == POSTERIOR_EVERY - 1:
            means, errors = _posterior(sampler, np.array(outputs))(np.array(shares))
            means[:, problem.objectives :] += errors[:, problem.objectives :]
            believed[number] = means.tolist()
        shares.append(share)
        outputs.append(problem.simulate(lower + share * (upper - lower), 1000 * seed + number))
        for index, value in enumerate(outputs[-1][problem.objectives :].tolist()):
            trial.set_constraint(f"c{index}", value)
        study.tell(trial, outputs[-1][: problem.objectives].tolist())
    x = lower + np.array(shares) * (upper - lower)
    return {
        "x": x.tolist(),
        "outputs": np.array(outputs).tolist(),
        "believed": believed,
        "cut": cut,
    }


def gp_sampler(problem, seed, seconds=np.inf):
    """With noise it also gives its posterior means, and a standard error against constraints. It
    is cut off after so many CPU seconds."""
    import torch

    torch.set_num_threads(1)
    options = {"seed": seed, "deterministic_objective": not problem.noise}
    modelled = bool(problem.noise)
    return _optuna(problem, seed, lambda kinds: kinds.GPSampler(**options), modelled, seconds)


def tpe(problem, seed):
    return _optuna(problem, seed, lambda kinds: kinds.TPESampler(seed=seed, multivariate=True))


def nsga2(problem, seed):
    """The default population of 50 would leave it two generations."""
    return _optuna(problem, seed, lambda kinds: kinds.NSGAIISampler(seed=seed, population_size=16))


def dmultimads(problem, seed):
    import PyNomad

    (lower, upper), x, outputs = problem.ends, [], []

    def blackbox(point):
        x.append([point.get_coord(i) for i in range(point.size())])
        outputs.append(problem.simulate(x[-1], 1000 * seed + len(x)).tolist())
        point.setBBO(" ".join(map(repr, outputs[-1])).encode())
        return 1

    limits = problem.truth(lower).shape[1] - problem.objectives
    settings = [
        "BB_OUTPUT_TYPE" + " OBJ" * problem.objectives + " PB" * limits,
        "DMULTIMADS_OPTIMIZATION yes",
        # It refuses the default, ORTHO N+1 QUAD.
        "DIRECTION_TYPE ORTHO N+1 NEG",
        f"MAX_BB_EVAL {problem.budget}",
        f"SEED {seed}",
        "DISPLAY_DEGREE 0",
    ]
    start = problem.start(seed).tolist()
    PyNomad.optimize(blackbox, start, lower.tolist(), upper.tolist(), settings)
    return {"x": x[: problem.budget], "outputs": outputs[: problem.budget], "believed": {}}


PEERS = {"GPSampler": gp_sampler, "DMultiMads": dmultimads, "TPE": tpe, "NSGA-II": nsga2}
PACKAGES = dict.fromkeys(PEERS, "optuna") | {"DMultiMads": "PyNomadBBO"}
