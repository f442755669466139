"""What every solver must do. A solver's tests subclass `SolverContract` and name it."""

import random
from typing import ClassVar

import numpy as np
import pytest

from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise

BEST = np.array([0.62, -0.91])
BOX = [(-1.3, -2.0, 2.0), (1.1, -2.0, 2.0)]


def bowl(x):
    offset = x - BEST
    return offset[0] ** 2 + 2 * offset[1] ** 2 + 0.5 * offset[0] * offset[1]


def slope(x):
    offset = x - BEST
    return np.array([2 * offset[0] + 0.5 * offset[1], 4 * offset[1] + 0.5 * offset[0]])


START_GAP = bowl(np.array([start for start, _, _ in BOX]))


class SolverContract:
    solver: ClassVar[dict]
    """The `[solver]` table."""
    gradients = False
    """Whether the simulator returns them."""
    noise = 0.1
    """The noise's standard deviation; 0 for a method meant for noiseless simulators."""
    budget = 300
    short_budget = 90
    """For the tests that compare paths and do not judge the answer."""
    unbounded = True

    def simulator(self, gain=1.0, shift=0.0, units=1.0, origin=0.0, sigma=None, fails=None):
        sigma = self.noise if sigma is None else sigma

        def simulate(given, seed):
            x = (given - origin) / units
            if fails and fails(x, seed):
                raise ArithmeticError("diverged")
            outputs = {"y": gain * (bowl(x) + sigma * noise(seed, x)) + shift}
            if self.gradients:
                jitter = np.array([noise(seed + 1, x), noise(seed + 2, x)])
                outputs["gradient"] = gain * (slope(x) + sigma * jitter) / units
            return outputs

        return simulate

    def bench(self, simulate=None, box=BOX, shuffle=None, restart=False, **keys):
        keys = {"budget": self.budget, "solver": self.solver, **keys}
        return Bench(make_problem(box, **keys), simulate or self.simulator(), shuffle, restart)

    def assert_sound(self, bench):
        problem = bench.driver.problem
        assert bench.driver.phase == "finished", bench.driver.reason()
        assert len(bench.runs) <= problem.budget
        for values in (*(run.parameters for run in bench.runs), bench.answer.parameters):
            for name, parameter in problem.parameters.items():
                assert parameter.min is None or values[name] >= parameter.min
                assert parameter.max is None or values[name] <= parameter.max

    def assert_solved(self, bench, x=None, share=0.05):
        self.assert_sound(bench)
        assert bowl(bench.x if x is None else x) < share * START_GAP

    def assert_mostly_solved(self, simulate=None, share=0.05, **keys):
        def gap(seed):
            bench = self.bench(simulate, seed=seed, **keys).finish()
            self.assert_sound(bench)
            return bowl(bench.x)

        assert_mostly_below(gap, share * START_GAP)

    def test_finds_the_minimum_and_confirms_it(self):
        bench = self.bench().finish()
        self.assert_solved(bench)
        assert bench.answer.confirmed
        assert any(iteration.diagnostics for iteration in bench.iterations)
        assert len(bench.driver.dump()) < 20_000

    @pytest.mark.parametrize("keys", [{}, {"parallelism": 4, "shuffle": 5}], ids=["serial", "free"])
    def test_state_through_json_after_every_step_changes_nothing(self, keys):
        simulate = self.simulator(fails=lambda x, seed: seed % 13 == 0)
        plain, restarted = (
            self.bench(simulate, budget=self.short_budget, restart=restart, **keys).finish()
            for restart in (False, True)
        )
        assert restarted.runs == plain.runs
        assert restarted.answer == plain.answer

    def test_reproducible_path_ignores_shuffled_repeated_and_late_results(self):
        keys = {"budget": self.short_budget, "parallelism": 6, "reproducible": True}
        plain = self.bench(**keys).finish()
        shuffled = self.bench(shuffle=3, **keys).finish()
        assert shuffled.runs == plain.runs
        assert shuffled.answer == plain.answer

    def test_copes_with_shuffled_repeated_and_late_results(self):
        self.assert_mostly_solved(shuffle=4, parallelism=8)

    def test_units_that_round_alike_give_the_same_path(self):
        units = np.array([2.0**20, 2.0**-30])
        box = [tuple(np.multiply(row, unit).tolist()) for row, unit in zip(BOX, units, strict=True)]
        plain = self.bench(budget=self.short_budget).finish()
        simulate = self.simulator(gain=2.0**-24, units=units)
        scaled = self.bench(simulate, box, budget=self.short_budget).finish()
        np.testing.assert_allclose(scaled.points / units, plain.points, atol=1e-5)

    @pytest.mark.parametrize(("gain", "shift"), [(3e7, -5e11), (7e-9, 1e-3)])
    def test_units_and_offsets_do_not_matter(self, gain, shift):
        units, origin = np.array([3e4, 7e-6]), np.array([-1e7, 0.01])
        box = [tuple((np.array(BOX[i]) * units[i] + origin[i]).tolist()) for i in range(2)]
        bench = self.bench(self.simulator(gain, shift, units, origin), box).finish()
        self.assert_solved(bench, (bench.x - origin) / units)

    def test_maximizing_mirrors_minimizing(self):
        plain = self.bench(budget=self.short_budget).finish()
        keys = {"budget": self.short_budget, "objective": {"maximize": "y"}}
        mirrored = self.bench(self.simulator(gain=-1.0), **keys).finish()
        assert mirrored.runs == plain.runs
        assert mirrored.answer.estimate == -plain.answer.estimate

    def test_residuals_that_explain_nothing_change_nothing(self):
        plain = self.simulator()

        def simulate(x, seed):
            return plain(x, seed) | {"gap": 100 * np.pi}

        keys = {"budget": self.short_budget, "objective": {"minimize": "y", "residuals": ["gap"]}}
        declared = self.bench(simulate, **keys).finish()
        assert declared.runs == self.bench(budget=self.short_budget).finish().runs

    def test_starts_in_a_corner(self):
        self.assert_solved(self.bench(box=[(-2.0, -2.0, 2.0), (2.0, -2.0, 2.0)]).finish())

    def test_finds_a_minimum_on_a_bound(self):
        bench = self.bench(box=[(-1.3, -2.0, 0.0), BOX[1]]).finish()
        self.assert_sound(bench)
        assert bowl(bench.x) - bowl(np.array([0.0, -0.8325])) < 0.05 * START_GAP

    def test_takes_open_bounds(self):
        if self.unbounded:
            self.assert_solved(self.bench(box=[(-1.3, None, None), (1.1, None, 2.0)]).finish())
        else:
            with pytest.raises(ValueError, match="without both min and max"):
                self.bench(box=[(-1.3, None, None), BOX[1]])

    def test_takes_one_free_parameter(self):
        bench = self.bench(box=[BOX[0], (-0.91, -0.91, -0.91)]).finish()
        self.assert_solved(bench)
        assert (bench.points[:, 1] == -0.91).all()

    @pytest.mark.parametrize("budget", [1, 2, 3, 5, 9])
    def test_ends_well_on_a_budget_too_small_for_a_model(self, budget):
        bench = self.bench(budget=budget).finish()
        self.assert_sound(bench)
        assert bench.driver.reason()

    def test_goes_on_when_the_budget_is_raised(self):
        bench = self.bench(budget=13).finish().change(budget=self.budget + 13).finish()
        self.assert_solved(bench)
        assert bench.answer.confirmed

    def test_gives_the_exact_value_of_a_noiseless_simulator(self):
        bench = self.bench(self.simulator(sigma=0.0)).finish()
        self.assert_solved(bench, share=0.005)
        assert bench.answer.confirmed
        assert bench.answer.interval == (bowl(bench.x), bowl(bench.x))

    def test_survives_a_flat_simulator(self):
        self.assert_sound(self.bench(self.simulator(gain=0.0), budget=self.short_budget).finish())

    def test_survives_random_failures(self):
        def fails(x, seed):
            return random.Random(f"{seed}{x}").random() < 0.2

        self.assert_mostly_solved(self.simulator(fails=fails), share=0.1)

    def test_survives_seeds_that_fail_everywhere(self):
        self.assert_mostly_solved(self.simulator(fails=lambda x, seed: seed % 4 == 0), share=0.1)

    def test_steers_away_from_a_failing_region(self):
        def fails(x, seed):
            return x[0] > 0.9 or x[1] > 1.3

        def gap_and_failures(seed):
            bench = self.bench(self.simulator(fails=fails), seed=seed).finish()
            self.assert_sound(bench)
            assert not fails(bench.x, 0)
            return bowl(bench.x), sum(o.error is not None for o in bench.outcomes.values())

        assert_mostly_below(gap_and_failures, (0.1 * START_GAP, 0.4 * self.budget))

    def test_never_recommends_a_failing_region_that_hides_the_minimum(self):
        def gap(seed):
            simulate = self.simulator(fails=lambda x, seed: x[1] < -0.4)
            bench = self.bench(simulate, seed=seed).finish()
            self.assert_sound(bench)
            assert bench.x[1] >= -0.4
            assert bench.answer.confirmed
            return bowl(bench.x)

        assert_mostly_below(gap, 0.25 * START_GAP)

    def test_fails_soon_after_the_simulator_breaks_and_resumes_when_mended(self):
        bench = self.bench(budget=self.budget + 60)
        bench.simulate = self.simulator(fails=lambda x, seed: len(bench.outcomes) >= 12)
        assert bench.finish().driver.phase == "failed", bench.driver.reason()
        assert "diverged" in bench.driver.reason()
        assert len(bench.outcomes) < 80
        bench.simulate = self.simulator()
        self.assert_solved(bench.finish())

    def test_fails_at_once_and_resumes_when_mended(self):
        bench = self.bench(self.simulator(fails=lambda x, seed: True)).finish()
        assert bench.driver.phase == "failed"
        assert "diverged" in bench.driver.reason()
        assert len(bench.outcomes) <= 20
        bench.simulate = self.simulator()
        self.assert_solved(bench.finish())
