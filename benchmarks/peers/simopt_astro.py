"""SimOpt's own ASTRO-DF (simoptlib) at its default settings, on SimOpt's problems."""

import copy

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.problems import simopt

_SEEDS_A_TRIAL = 1_000_000


def astro_df(use_gradients):
    def solve(oracle, seed):
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.solvers.astrodf import ASTRODF

        solver = ASTRODF(fixed_factors={"use_gradients": use_gradients})
        solver.attach_rngs([MRG32k3a(s_ss_sss_index=[seed + 3, 10 + i, 0]) for i in range(3)])
        path = solver.run(_through(oracle, seed))
        for calls, x in zip(path["budget"], path["solution"], strict=True):
            oracle.recommend(x, calls)

    return Contestant("SimOpt ASTRO-DF" + (" with gradients" if use_gradients else ""), solve)


def _through(oracle, seed):
    """SimOpt's problem, whose random solutions the solver needs, with its runs made by the oracle.

    Replication j has one seed at every point, as with SimOpt's `crn_across_solns`.
    """
    from simopt.problem import Objective, RepResult

    [name] = [p.name for p in simopt.problems() if np.array_equal(p.start, oracle.start)]
    problem = copy.deepcopy(simopt.native(name))
    problem.factors["budget"] = oracle.budget
    sign = -problem.minmax[0]

    def simulate(solution, num_macroreps=1):
        for _ in range(num_macroreps):
            x = np.array(solution.x, float)
            result = oracle.simulate(x, seed * _SEEDS_A_TRIAL + solution.n_reps)
            if isinstance(result, dict):
                objective = Objective(sign * result["objective"], sign * result["gradient"])
            else:
                objective = Objective(sign * result)
            solution.add_replicate_result(RepResult([objective]))

    problem.simulate = simulate
    return problem
