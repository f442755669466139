"""The default solver's problems by kind. Those held out had no part in its tuning."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.problems import (
    bbob,
    engineering,
    more_wild,
    scalable,
    schittkowski,
    several_minima,
    simopt,
    stress,
)
from benchmarks.problems import many_parameters as many

_WIDE_BUDGET = 50


@dataclass(frozen=True)
class Kind:
    tuned: list
    held_out: list

    @classmethod
    def of(cls, problems):
        """Every third problem is held out."""
        return cls([p for i, p in enumerate(problems) if i % 3 != 2], problems[2::3])

    @property
    def problems(self):
        return self.tuned + self.held_out

    def part(self, name):
        return {"tuned": self.tuned, "held-out": self.held_out, "all": self.problems}[name]


def smooth():
    return Kind.of(
        _named(more_wild.additive(0.01), "rosenbrock-2 helical_valley-3 bard-3 chebyquad-6")
        + _named(more_wild.additive(0.1), "linear_full_rank-9 mancino-5")
        + _named(more_wild.multiplicative(0.1), "kowalik_osborne-4 cube-5 heart-8")
        + _named(more_wild.multiplicative(0.1), "jennrich_sampson-2 osborne_2-11 box-3")
        + [
            scalable.problem(scalable.ellipsoid, 20, "additive", 0.01, _WIDE_BUDGET),
            scalable.problem(scalable.exponential_sum, 30, "multiplicative", 0.1, _WIDE_BUDGET),
            scalable.problem(scalable.log_cosh, 20, "additive", 0.01, _WIDE_BUDGET),
        ]
    )


def rough():
    names = """rosenbrock-2 freudenstein_roth-2 powell_singular-4 bard-3 brown_dennis-4 watson-6
        linear_full_rank-9 cube-5 bdqrtic-10"""
    held_out = "helical_valley-3 mancino-5 linear_rank_one-7 heart-8 brown_almost_linear-10"
    return Kind(
        [
            *_named(more_wild.deterministic(0.1), names),
            scalable.problem(scalable.absolute_sum, 6),
            scalable.problem(scalable.staircase, 5),
            scalable.problem(scalable.largest_offset, 4),
            scalable.problem(scalable.chained_rosenbrock, 20, "rough", 0.1, _WIDE_BUDGET),
            scalable.problem(scalable.ellipsoid, 20, "rough", 0.1, _WIDE_BUDGET),
            scalable.problem(scalable.exponential_sum, 25, "rough", 0.1, _WIDE_BUDGET),
        ],
        [
            *_named(more_wild.deterministic(0.1), held_out),
            scalable.problem(scalable.highest_bowl, 5),
            scalable.problem(scalable.terraces, 3),
            scalable.problem(scalable.log_cosh, 20, "rough", 0.1, _WIDE_BUDGET),
        ],
    )


def simulation():
    """The slowest models are the ones held out."""
    problems, held_out = simopt.problems(), ("AMBULANCE-1", "MM1-1", "SAN-1")
    return Kind(
        [p for p in problems if p.name not in held_out], [p for p in problems if p.name in held_out]
    )


def constrained():
    """Uniform noise on ±1 in every output; a limit may be broken by 0.01."""
    cases = [schittkowski.case(n, "mean") for n in (29, 43, 100, 113, 227, 228, 268, 285)]
    cases += [
        schittkowski.example(),
        _case("ball-20", np.zeros(20), lambda x: [10 * np.arange(20) ** 0.5 @ x, 5 * x @ x - 100]),
        _case("beam-5", np.full(5, 3.0), _beam),
        _case("plane-24", np.zeros(24), lambda x: [5 * (x - 2) @ (x - 2), 4 * x[::2].sum() - 24]),
    ]
    problems = [case.problem(10, 20 * (len(case.start) + 1)) for case in cases]
    return Kind.of([p if p.name == "example mean" else _with_known_noise(p) for p in problems])


def minima():
    return Kind(several_minima.problems(), several_minima.problems(held_out=True))


def small_budget():
    return Kind(
        *([m.problem() for m in part] for part in (engineering.TUNED, engineering.HELD_OUT))
    )


def coco():
    return Kind(bbob.problems([1]), bbob.problems([2, 3]))


def many_parameters():
    return Kind(many.tuned(), many.held_out())


def stressed():
    return Kind(*([stress.case(i) for i in part] for part in (stress.TUNED, stress.HELD_OUT)))


def _named(problems, names):
    by_name = {problem.name.split("/")[1]: problem for problem in problems}
    return [by_name[name] for name in names.split()]


def _with_known_noise(problem):
    return replace(problem, constraint_noise=(3**-0.5,) * len(problem.constraints))


def _beam(x):
    """The weight and the deflection of a cantilever. Its start is infeasible."""
    return [10 * x.sum(), 50 * ([61, 37, 19, 7, 1] @ np.maximum(x, 0.5) ** -3 - 1)]


def _case(name, start, function):
    def truth(x):
        return np.array(function(x))

    def draw(x, rng, count):
        return truth(x) + rng.uniform(-1, 1, (count, 2))

    return schittkowski.Case(name, "mean", start, truth, draw)
