"""What every solver that takes constraints must do. Its tests subclass `ConstrainedContract`."""

from typing import ClassVar

import numpy as np
import pytest

from leadline_solvers.driver.recommendation import verdict
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise

# The nearest point of the unit disc to (2, 1).
TARGET = np.array([2.0, 1.0])
BEST = TARGET / np.sqrt(5)
INSIDE = [(-0.3, -3.0, 3.0), (-0.4, -3.0, 3.0)]
OUTSIDE = [(-2.2, -3.0, 3.0), (2.4, -3.0, 3.0)]
DISC = {"output": "c", "max": 1.0}


def cost(x):
    return (x - TARGET) @ (x - TARGET)


class ConstrainedContract:
    solver: ClassVar[dict]
    """The `[solver]` table."""
    noise = 0.1
    """The standard deviation of each output; 0 for a method meant for noiseless simulators."""
    budget = 300
    short_budget = 90
    """For the tests that compare paths and do not judge the answer."""

    def constrained_simulator(self, gain=1.0, shift=0.0, sigma=None, fails=None):
        """`gain` and `shift` change the constraint's units alone."""
        sigma = self.noise if sigma is None else sigma

        def simulate(x, seed):
            if fails and fails(x, seed):
                raise ArithmeticError("diverged")
            return {
                "y": cost(x) + sigma * noise(seed, x),
                "c": gain * (x @ x + sigma * noise(seed + 1, x)) + shift,
            }

        return simulate

    def constrained(self, simulate=None, box=INSIDE, shuffle=None, restart=False, **keys):
        keys = {"budget": self.budget, "solver": self.solver, "constraints": [DISC], **keys}
        simulate = simulate or self.constrained_simulator()
        return Bench(make_problem(box, **keys), simulate, shuffle, restart).finish()

    def assert_near(self, simulate=None, box=INSIDE, **keys):
        def excess_and_cost(seed):
            bench = self.constrained(simulate, box, seed=seed, **keys)
            assert bench.driver.phase == "finished", bench.driver.reason()
            assert len(bench.runs) <= bench.driver.problem.budget
            return bench.x @ bench.x - 1, cost(bench.x) - cost(BEST)

        assert_mostly_below(excess_and_cost, (self.noise / 2 + 1e-9, 2 * self.noise + 0.01))

    def test_stops_at_the_constraint(self):
        self.assert_near()

    def test_reports_the_constraint(self):
        def error_and_refusal(seed):
            bench = self.constrained(seed=seed)
            (report,) = bench.answer.constraints
            assert bench.answer.confirmed
            assert (report.output, report.max) == ("c", 1.0)
            assert report.interval[0] <= report.estimate <= report.interval[1]
            refused = bench.answer.feasible is False or verdict(bench.answer) is not None
            return abs(report.estimate - bench.x @ bench.x), refused

        assert_mostly_below(error_and_refusal, (self.noise + 1e-12, True))

    def test_recovers_from_an_infeasible_start(self):
        self.assert_near(box=OUTSIDE)

    def test_says_so_when_no_point_is_feasible(self):
        bench = self.constrained(box=OUTSIDE, constraints=[{"output": "c", "max": -1.0}])
        assert bench.driver.phase == "finished"
        assert bench.x @ bench.x < 0.5
        assert bench.answer.feasible is False
        assert "no feasible point was found" in verdict(bench.answer)

    def test_a_slack_constraint_does_not_hold_it_back(self):
        def gap(seed):
            bench = self.constrained(seed=seed, constraints=[{"output": "c", "max": 12.0}])
            assert bench.answer.feasible is True
            return cost(bench.x)

        assert_mostly_below(gap, 0.1)

    def test_keeps_between_two_limits(self):
        def shortfall_and_gap(seed):
            x = self.constrained(seed=seed, constraints=[{"output": "c", "min": 7.0, "max": 9.0}]).x
            assert x @ x <= 9
            return 7 - x @ x, cost(x) - (7**0.5 - 5**0.5) ** 2

        assert_mostly_below(shortfall_and_gap, (self.noise + 1e-12, 0.15))

    def test_a_min_mirrors_a_max(self):
        plain = self.constrained(budget=self.short_budget)
        keys = {"budget": self.short_budget, "constraints": [{"output": "c", "min": -1.0}]}
        assert self.constrained(self.constrained_simulator(gain=-1.0), **keys).runs == plain.runs

    def test_constraint_units_that_round_alike_give_the_same_path(self):
        plain = self.constrained(box=OUTSIDE, budget=self.short_budget)
        keys = {"budget": self.short_budget, "constraints": [{"output": "c", "max": 2.0**30}]}
        scaled = self.constrained(self.constrained_simulator(gain=2.0**30), OUTSIDE, **keys)
        np.testing.assert_allclose(scaled.points, plain.points, atol=1e-5)

    @pytest.mark.parametrize(("gain", "shift"), [(3e7, -5e11), (7e-9, 1e-3)])
    def test_constraint_units_and_offsets_do_not_matter(self, gain, shift):
        simulate = self.constrained_simulator(gain, shift)
        limit = {"output": "c", "max": gain + shift}
        self.assert_near(simulate, OUTSIDE, constraints=[limit])

    @pytest.mark.parametrize("keys", [{}, {"parallelism": 4, "shuffle": 5}], ids=["serial", "free"])
    def test_constrained_state_through_json_changes_nothing(self, keys):
        simulate = self.constrained_simulator(fails=lambda x, seed: seed % 13 == 0)
        plain, restarted = (
            self.constrained(simulate, OUTSIDE, budget=self.short_budget, restart=restart, **keys)
            for restart in (False, True)
        )
        assert restarted.runs == plain.runs
        assert restarted.answer == plain.answer

    def test_constrained_reproducible_path_ignores_shuffled_results(self):
        keys = {"budget": self.short_budget, "parallelism": 6, "reproducible": True}
        plain, shuffled = self.constrained(**keys), self.constrained(shuffle=3, **keys)
        assert shuffled.runs == plain.runs
        assert shuffled.answer == plain.answer

    def test_keeps_the_constraint_with_shuffled_results(self):
        self.assert_near(shuffle=4, parallelism=8)

    def test_a_noiseless_answer_is_exactly_feasible(self):
        bench = self.constrained(self.constrained_simulator(sigma=0.0), OUTSIDE)
        assert bench.x @ bench.x <= 1
        assert cost(bench.x) < cost(BEST) + 0.01
        assert bench.answer.feasible is True
