import numpy as np
import pytest

from tests.solvers.bench import noise
from tests.solvers.contract import BEST, BOX, SolverContract


class TestAlphaDogs(SolverContract):
    solver = {"name": "alpha-dogs"}
    unbounded = False
    budget = 120
    short_budget = 40


class TestDeltaDogs(TestAlphaDogs):
    solver = {"name": "delta-dogs"}


@pytest.mark.long
class TestAlphaDogsOnResiduals(TestAlphaDogs):
    """The bowl as a sum of two squares. A misfit has no offset and is never maximized."""

    test_maximizing_mirrors_minimizing = test_residuals_that_explain_nothing_change_nothing = None

    def simulator(self, gain=1.0, units=1.0, origin=0.0, sigma=None, fails=None):
        sigma = self.noise if sigma is None else sigma

        def simulate(given, seed):
            x = (given - origin) / units
            if fails and fails(x, seed):
                raise ArithmeticError("diverged")
            gaps = np.array([[1, 0.25], [0, np.sqrt(2 - 0.25**2)]]) @ (x - BEST)
            u, v = np.sqrt(gain) * (gaps + sigma * np.array([noise(seed, x), noise(seed + 1, x)]))
            return {"y": u**2 + v**2, "u": u, "v": v}

        return simulate

    def bench(self, *arguments, **keys):
        objective = {"minimize": "y", "residuals": ["u", "v"]}
        return super().bench(*arguments, objective=objective, **keys)

    @pytest.mark.parametrize("gain", [3e70, 7e-90])
    def test_units_and_offsets_do_not_matter(self, gain):
        units, origin = np.array([3e4, 7e-6]), np.array([-1e7, 0.01])
        box = [tuple((np.array(BOX[i]) * units[i] + origin[i]).tolist()) for i in range(2)]
        bench = self.bench(self.simulator(gain, units, origin), box).finish()
        self.assert_solved(bench, (bench.x - origin) / units)
        assert "a model of each residual" in bench.driver.choice

    def test_gives_the_exact_value_of_a_noiseless_simulator(self):
        bench = self.bench(self.simulator(sigma=0.0)).finish()
        self.assert_solved(bench, share=1e-8)
        assert bench.answer.interval == (bench.simulate(bench.x, 1)["y"],) * 2


@pytest.mark.long
class TestDeltaDogsOnResiduals(TestAlphaDogsOnResiduals):
    solver = {"name": "delta-dogs"}
