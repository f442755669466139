import numpy as np
import pytest
from pytest import approx

from tests.solvers.analysis.designs import UNIT, analyzed, bowl, each
from tests.solvers.bench import noise

BEST = (0.3, 0.6, 0.741137)


def test_a_bowl_has_its_exact_importances_ranges_and_sections():
    found = analyzed([UNIT] * 3, lambda x, seed: {"y": bowl(x), "m": x[0]}, BEST, tolerance=0.1)
    # The variance of (u − c)² is 1/180 + (1 − 2c)²/12.
    variances = np.array([100 * (1 / 180 + 0.16 / 12), 4 * (1 / 180 + 0.04 / 12), 0])
    assert each(found, "importance") == approx(variances / variances.sum(), abs=0.005)
    assert sum(each(found, "importance")) == approx(1)
    reach = 0.05**0.5
    expected = [(0.2, 0.4), (0.6 - reach, 0.6 + reach), (0, 1)]
    assert np.array(each(found, "range")) == approx(np.array(expected), abs=0.01)
    assert each(found, "effect") == ["clear", "clear", "none"]
    assert each(found, "rounded") == [0.3, 0.6, 0.7]
    assert (found.quality, found.notes, found.more_runs.verdict) == ("good", [], "unlikely")
    assert (found.outputs["m"].estimate, found.outputs["m"].interval) == (0.3, (0.3, 0.3))
    along, contour = found.objectives[0].slices["x0"], found.objectives[0].contour
    assert along.estimate == approx([bowl((x, 0.6)) for x in along.values], abs=0.01)
    truth = [[bowl((x, y)) for x in contour.x_values] for y in contour.y_values]
    assert np.array(contour.estimate) == approx(np.array(truth), abs=0.01)


def test_the_objectives_sign_and_scale_change_nothing():
    keys = {"objective": {"maximize": "y"}}
    found = analyzed([UNIT] * 3, lambda x, _: -1e-40 * bowl(x), BEST, keys=keys)
    plain = analyzed([UNIT] * 3, bowl, BEST)
    assert np.array(each(found, "range")) == approx(np.array(each(plain, "range")), abs=0.005)
    along = found.objectives[0].slices["x0"]
    assert along.low[-1] <= along.estimate[-1] <= along.high[-1]
    assert along.estimate[-1] * 1e40 == approx(-4.9, rel=0.01)


def test_common_seeds_cancel_noise_that_would_drown_the_objective():
    found = analyzed(
        [UNIT] * 3, lambda x, seed: bowl(x) + 20 * noise(seed), BEST, repeats=2, tolerance=0.1
    )
    assert found.parameters["x0"].range == approx((0.2, 0.4), abs=0.02)
    assert found.parameters["x2"].effect == "none"


def test_noise_that_common_seeds_cancel_does_not_widen_the_tolerance():
    found = analyzed([UNIT] * 3, lambda x, seed: bowl(x) + 20 * noise(seed), BEST, repeats=2)
    assert found.objectives[0].tolerance < 0.15
    assert found.start.beaten


def test_a_range_allows_for_the_error_of_a_noisy_constraint_at_the_answer():
    def highest(seed):
        found = analyzed(
            [UNIT] * 3,
            lambda x, seed: {"y": bowl(x), "c": x[2] + 0.1 * noise(seed)},
            (0.3, 0.6, 0.5),
            keys={"constraints": [{"output": "c", "max": 0.65}]},
            repeats=3,
            seed=seed,
        )
        return found.parameters["x2"].range[1]

    ends = np.array([highest(seed) for seed in range(8)])
    assert np.count_nonzero(ends > 0.65) <= 1 and ends.mean() > 0.53


def test_binding_limits_have_their_multipliers():
    limits = [{"output": "c", "max": 0.7}, {"output": "d", "min": -1}]
    found = analyzed(
        [UNIT] * 4,
        lambda x, _: {"y": bowl(x) + 2 * x[2], "c": x[0] + x[1], "d": x[0]},
        (0.3 - 1 / 30, 0.6 - 1 / 6 - 1e-12, 0.0, 0.5),
        keys={"constraints": limits},
        points=36,
    )
    assert {one.name: one.binds for one in found.limits} == {"c": True, "d": False, "x2": True}
    gains = {one.name: one.gain for one in found.limits if one.binds}
    assert gains == approx({"c": 2 / 3, "x2": 2}, rel=0.05)
    (low, high), here = found.parameters["x0"].range, found.parameters["x0"].value
    assert low < here and high == approx(here, abs=1e-6)
    assert sum(each(found, "rounded")[:2]) <= 0.7
    assert found.parameters["x3"].range == (0, 1)
    assert (found.start.feasible, found.start.broken) == (False, ["c"])


def test_a_parameter_that_only_a_constraint_needs_is_not_called_idle():
    found = analyzed(
        [UNIT] * 3,
        lambda x, _: {"y": bowl(x), "c": x[2]},
        BEST,
        keys={"constraints": [{"output": "c", "min": 0.5}]},
    )
    third = found.parameters["x2"]
    assert third.effect == "clear" and third.range == approx((0.5, 1), abs=0.02)


@pytest.mark.parametrize("key", ["max", "equals"])
def test_rounded_values_keep_a_known_constraint(key):
    # Each of these would round up, to a sum above 1.
    best = (0.33666, 0.33667, 1 - 0.33666 - 0.33667 - 1e-16)
    found = analyzed(
        [UNIT] * 3,
        lambda x, _: float(((x - best - 0.1) ** 2).sum()),
        best,
        keys={"constraints": [{"expression": "x0 + x1 + x2", key: 1}]},
    )
    a, b, c = each(found, "rounded")
    assert a + b + c <= 1 if key == "max" else a + b + c == approx(1, abs=1e-14)
    assert all(len(repr(value)) <= 7 for value in (a, b, c))
    (limit,) = found.limits
    assert (limit.kind, limit.binds) == ("known", True)
    assert all(low < high for low, high in each(found, "range"))
    if key == "max":
        assert limit.gain == approx(0.2, rel=0.1)
    else:
        # No sample lies off the equality, so none tells what moving it would give.
        assert limit.gain is None


def test_integers_choices_and_fixed_parameters_keep_their_types():
    parameters = [{"type": "integer", "min": 1, "max": 9}, {"choices": ["a", "b", "c"]}, UNIT]
    found = analyzed(
        [*parameters, (2, 2, 2)],
        lambda x, _: 0.1 * (x[0] - 4) ** 2 + {"a": 2, "b": 0, "c": 0.05}[x[1]],
        (4, "b", 0.5, 2.0),
        tolerance=0.2,
    )
    count, kind, _, fixed = found.parameters.values()
    assert repr(count.range) == "(3, 5)"
    assert (kind.choices, kind.range) == (["b", "c"], None)
    assert (fixed.effect, fixed.importance, fixed.range) == ("fixed", 0, (2, 2))


def test_a_range_ends_where_runs_fail():
    found = analyzed([UNIT] * 3, lambda x, _: None if x[2] < 0.4 else bowl(x), BEST, points=60)
    low, high = found.parameters["x2"].range
    assert 0.36 < low < 0.6 and high == 1


def test_log_scales_and_values_over_many_decades():
    logarithmic = {"min": 1e-6, "max": 1e2, "scale": "log"}
    found = analyzed(
        [logarithmic, UNIT, UNIT],
        lambda x, _: float(np.exp(np.log10(x[0] / 1e-3) ** 2 + 8 * (x[1] - 0.5) ** 2)),
        (1e-3, 0.5, 0.5),
        tolerance=np.e - 1,
    )
    assert found.parameters["x0"].range == approx((1e-4, 1e-2), rel=0.2)
    assert found.objectives[0].logarithmic
    assert each(found, "effect") == ["clear", "clear", "none"]


def test_a_risk_measure_sees_a_parameter_that_only_moves_the_spread():
    found = analyzed(
        [UNIT] * 3,
        lambda x, seed: (x[0] - 0.3) ** 2 + (0.1 + x[1]) * noise(seed),
        (0.3, 0.0, 0.5),
        keys={"objective": {"minimize": "y", "measure": "quantile", "level": 0.9}},
        repeats=12,
    )
    first, second, third = each(found, "importance")
    assert second > first > third


def test_each_of_several_objectives_has_its_own_importances():
    found = analyzed(
        [UNIT] * 3,
        lambda x, _: {"f": x[0] + 0.1 * x[1], "g": 0.1 * x[0] + x[1] ** 2},
        (0.5, 0.5, 0.5),
        keys={"objectives": [{"minimize": "f"}, {"maximize": "g"}]},
    )
    f, g = found.objectives
    assert f.parameters["x0"].importance > 0.95 and g.parameters["x1"].importance > 0.95
    assert each(found, "importance") == approx([0.5, 0.5, 0], abs=0.02)
    assert found.parameters["x0"].range == (
        g.parameters["x0"].range[0],
        f.parameters["x0"].range[1],
    )


def test_only_one_side_of_a_narrow_band_binds():
    found = analyzed(
        [{"type": "integer", "min": 1, "max": 6}, UNIT],
        lambda x, _: {"y": x[0] + 10 * x[1], "head": x[0] * x[1] ** 2},
        (3, (1.001 / 3) ** 0.5),
        keys={"constraints": [{"output": "head", "equals": 1.002, "tolerance": 0.001}]},
    )
    (limit,) = [one for one in found.limits if one.binds is not False]
    assert (limit.side, limit.binds) == ("min", True)
    assert limit.gain_interval == approx((5 / 3**0.5,) * 2, rel=0.3)


def test_a_limit_that_others_stand_in_for_gains_nothing_alone():
    found = analyzed(
        [UNIT] * 2,
        lambda x, _: -x[0] - 3 * x[1],
        (0.0, 1.0),
        keys={"constraints": [{"expression": "x0 + x1", "max": 1}]},
    )
    # x1 cannot pass its bound while the sum is limited, and x0 cannot make room for it.
    assert {one.name: one.gain for one in found.limits if one.binds} == approx(
        {"x0 + x1": 1}, rel=0.1
    )


@pytest.mark.parametrize(("best", "binds"), [(4.3, None), (7, True)])
def test_a_limit_on_a_grid_binds_only_if_a_step_beyond_it_gains(best, binds):
    found = analyzed(
        [{"type": "integer", "min": 0, "max": 8}] * 2,
        lambda x, _: (x[0] - best) ** 2 + (x[1] - best) ** 2,
        (4, 4),
        keys={"constraints": [{"expression": "x0 + x1", "max": 8}]},
        tolerance=0.05,
    )
    (limit,) = found.limits
    assert limit.binds is binds and (limit.gain_interval[0] > 0) == bool(binds)


def test_a_bound_binds_on_a_front_only_if_an_objective_presses_on_it():
    found = analyzed(
        [UNIT] * 3,
        lambda x, _: {"f": x[0] + x[1], "g": (1 - x[0]) ** 2 + x[1]},
        (0.5, 0.0, 0.0),
        keys={"objectives": [{"minimize": "f"}, {"minimize": "g"}]},
    )
    assert [one.name for one in found.limits if one.binds] == ["x1"]


def test_a_calibration_is_explained_by_its_misfit():
    found = analyzed(
        [UNIT] * 3,
        lambda x, _: {"flow": [3 * x[0], x[1]], "mass": 2.0},
        BEST,
        keys={"fit": [{"output": "flow", "values": [0.9, 0.6]}]},
        tolerance=0.09,
    )
    assert found.objectives[0].output == "misfit" and list(found.outputs) == ["mass"]
    assert found.parameters["x0"].range == approx((0.2, 0.4), abs=0.01)
    assert min(min(along.low) for along in found.objectives[0].slices.values()) >= 0


def test_an_answer_short_of_the_optimum_has_something_left_to_gain():
    found = analyzed([UNIT] * 3, bowl, (0.4, 0.6, 0.5))
    assert found.more_runs.verdict != "unlikely"
    assert found.more_runs.gain == approx(0.1, rel=0.1)
