"""SimOpt's continuous problems with box constraints or none (Eckman, Henderson and Shashaani).

All are stated as minimizations, with SimOpt's starts, bounds and budgets. A seed picks one
subsubstream of each of the model's random-number streams, so equal seeds give common random
numbers just as equal replication indices do in SimOpt.
"""

import importlib
import math
import os
from functools import cache

import numpy as np

from benchmarks.harness.problem import Problem
from benchmarks.harness.trials import CACHE

# Read when the generator is first imported.
os.environ.setdefault("MRG32K3A_BACKEND", "rust")

# Module, class and post-replications, which are fewer for the slow models. ERM-EXAMPLE-1 is
# missing because its data file is not in the package.
_CATALOGUE = {
    "AMBULANCE-1": ("ambulance", "AmbulanceMinAvgResponse", 50),
    "CNTNEWS-1": ("cntnv", "CntNVMaxProfit", 2000),
    "DYNAMNEWS-1": ("dynamnews", "DynamNewsMaxProfit", 200),
    "EXAMPLE-1": ("example", "ExampleProblem", 100),
    "FIXEDSAN-1": ("fixedsan", "FixedSANLongestPath", 400),
    "IRONORECONT-1": ("ironore", "IronOreMaxRevCnt", 100),
    "MM1-1": ("mm1queue", "MM1MinMeanSojournTime", 30),
    "PARAMESTI-1": ("paramesti", "ParamEstiMaxLogLik", 2000),
    "SAN-1": ("san", "SANLongestPath", 400),
    "SSCONT-1": ("sscont", "SSContMinCost", 200),
}
_POST_REPLICATION_STREAM, _SEARCH_STREAM = 0, 3


def problems(gradients=False):
    """Every problem; with `gradients`, those that have them, and each run returns its own."""
    names = [name for name in _CATALOGUE if not gradients or native(name).gradient_available]
    return [problem(name, gradients) for name in names]


def problem(name, gradients=False):
    source = native(name)
    sign = -source.minmax[0]

    def simulate(x, seed):
        objective = _replicate(source, x, _SEARCH_STREAM, seed)
        value = sign * float(objective.value())
        return {"objective": value, "gradient": sign * objective.grad()} if gradients else value

    def true_value(x):
        count = _CATALOGUE[name][2]
        return _remembered(f"{name}-{count}", x, lambda: sign * _mean(source, x, count))

    return Problem(
        name=name,
        start=np.array(source.factors["initial_solution"], float),
        budget=source.factors["budget"],
        simulate=simulate,
        true_value=true_value,
        lower=np.array(source.lower_bounds, float),
        upper=np.array(source.upper_bounds, float),
    )


@cache
def native(name):
    """SimOpt's own object for the problem."""
    module, kind, _ = _CATALOGUE[name]
    return getattr(importlib.import_module(f"simopt.models.{module}"), kind)()


def _replicate(source, x, stream, index):
    """One pass of SimOpt's `Problem.simulate`, without the cost of a `Solution`."""
    from mrg32k3a.mrg32k3a import MRG32k3a

    point = tuple(np.asarray(x, float).tolist())
    generators = [
        MRG32k3a(s_ss_sss_index=[stream, substream, int(index)])
        for substream in range(source.model.n_rngs)
    ]
    source.model.factors.update(source.vector_to_factor_dict(point))
    source.model.before_replicate(generators)
    source.before_replicate(generators)
    return source.replicate(point).objectives[0]


def _mean(source, x, count):
    try:
        runs = (_replicate(source, x, _POST_REPLICATION_STREAM, index) for index in range(count))
        return math.fsum(float(run.value()) for run in runs) / count
    except (ArithmeticError, ValueError):
        return math.nan


def _remembered(name, x, compute):
    """A point at which the model breaks down is infinitely bad."""
    key, known = np.asarray(x, float).tobytes().hex(), _known(name)
    if key not in known:
        value = compute()
        known[key] = value if math.isfinite(value) else math.inf
        CACHE.mkdir(exist_ok=True)
        with (CACHE / f"{name}.truth").open("a") as file:
            file.write(f"{key} {known[key]!r} .\n")
    return known[key]


@cache
def _known(name):
    """A line without its closing dot was cut short."""
    file = CACHE / f"{name}.truth"
    lines = (line.split() for line in file.read_text().splitlines()) if file.exists() else ()
    return {words[0]: float(words[1]) for words in lines if words[2:] == ["."]}
