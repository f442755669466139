import numpy as np
import pytest

import leadline
from tests.solvers.bench import Bench, make_problem, noise
from tests.solvers.contract import BEST, BOX, SolverContract, bowl


class TestDfo(SolverContract):
    solver = {"name": "dfo"}
    noise = 0.0


def rosenbrock(x, seed=None):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def run(simulate, box=BOX, **options):
    return Bench(make_problem(box, solver={"name": "dfo", **options}), simulate).finish()


def test_follows_a_curved_valley_and_stops_at_its_end():
    result = leadline.minimize(rosenbrock, [-1.2, 1], budget=1000, solver="dfo", seed=1)
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-4)
    assert result.nfev < 300
    assert "tolerance" in result.message


def test_a_full_set_predicts_a_quadratic_exactly():
    iterations = run(lambda x, seed: bowl(x), radius=0.02).iterations
    steps = [iteration.diagnostics for iteration in iterations if iteration.diagnostics]
    assert [step["points"] for step in steps[:4]] == [5, 6, 6, 6]
    assert [step["radius"] for step in steps[:4]] == [0.02, 0.04, 0.08, 0.16]
    assert [step["ratio"] for step in steps[2:4]] == pytest.approx([1, 1])


def test_a_common_seed_cancels_the_noise_that_points_share():
    bench = run(lambda x, seed: bowl(x) + 5 * noise(seed))
    np.testing.assert_allclose(bench.x, BEST, atol=1e-5)


def test_ends_exactly_in_a_corner():
    assert run(lambda x, seed: x[0] - 2 * x[1]).x.tolist() == [-2, 2]


def test_leaves_a_start_that_fails():
    def simulate(x, seed):
        if x[0] < -1.2:
            raise ArithmeticError("diverged")
        return bowl(x)

    np.testing.assert_allclose(run(simulate).x, BEST, atol=1e-4)
