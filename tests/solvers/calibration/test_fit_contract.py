"""What every solver must do, asked of the least-squares search."""

import numpy as np
import pytest

from tests.solvers.bench import Bench, make_problem, noise
from tests.solvers.contract import BEST, BOX, SolverContract, bowl

ROOT = np.linalg.cholesky([[1, 0.25], [0.25, 2]]).T


@pytest.mark.long
class TestFit(SolverContract):
    """The contract's bowl is the misfit of two residuals."""

    solver = {"name": "auto"}
    budget, short_budget = 80, 40

    def simulator(self, gain=1.0, shift=0.0, units=1.0, origin=0.0, sigma=None, fails=None):
        sigma = self.noise if sigma is None else sigma

        def simulate(given, seed):
            x = (given - origin) / units
            if fails and fails(x, seed):
                raise ArithmeticError("diverged")
            jitter = np.array([noise(seed, x), noise(seed + 1, x)])
            return {"y": gain * (ROOT @ (x - BEST) + sigma * jitter)}

        return simulate

    def bench(self, simulate=None, box=BOX, shuffle=None, restart=False, **keys):
        keys = {"budget": self.budget, "fit": [{"output": "y"}], **keys}
        return Bench(make_problem(box, **keys), simulate or self.simulator(), shuffle, restart)

    def test_gives_the_exact_value_of_a_noiseless_simulator(self):
        bench = self.bench(self.simulator(sigma=0.0)).finish()
        self.assert_solved(bench, share=1e-15)
        assert bench.answer.confirmed
        assert bench.answer.interval == pytest.approx((bowl(bench.x), bowl(bench.x)))
        assert len(bench.runs) < 30

    test_maximizing_mirrors_minimizing = test_residuals_that_explain_nothing_change_nothing = None
