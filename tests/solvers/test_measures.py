import json
import sys

import numpy as np
import pytest
from scipy import stats

from leadline_solvers.measures import estimate, fewest_replications, fewest_to_steer, terms
from leadline_solvers.problem import Constraint, Objective

DISTRIBUTIONS = {
    "normal": stats.norm(3, 2),
    "uniform": stats.uniform(-1, 2),
    "skewed": stats.expon(),
}
QUANTITIES = {
    "mean": {},
    "std": {},
    "mean_std": {"weight": 2.0},
    "quantile": {"level": 0.95},
    "cvar": {"level": 0.9},
    "probability": {"level": 0.9},
}
HUNDRED = np.arange(1.0, 101)


def limit(measure, **limits):
    return Constraint(output="y", measure=measure, **QUANTITIES[measure], **limits or {"max": 0.8})


def term_of(constraint):
    return terms(Objective(minimize="y"), [constraint])[1]


def truth(law, measure):
    if measure == "cvar":
        return law.expect(lb=law.ppf(0.9), conditional=True)
    return {
        "mean": law.mean(),
        "std": law.std(),
        "mean_std": law.mean() + 2 * law.std(),
        "quantile": law.ppf(0.95),
        "probability": law.cdf(0.8),
    }[measure]


def coverage(found, true):
    return np.mean([low <= true <= high for low, high in (one.interval for one in found)])


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.parametrize("measure", QUANTITIES)
def test_intervals_and_error_bounds_cover_the_truth(measure, name):
    law, quantity = DISTRIBUTIONS[name], limit(measure)
    true = truth(law, measure)
    found = [estimate(row, quantity) for row in law.rvs((800, 100), random_state=1)]
    assert 0.93 <= coverage(found, true) <= 0.995
    assert np.mean([abs(one.value - true) <= one.bound for one in found]) >= 0.94
    typical = np.sqrt(np.mean([one.standard_error**2 for one in found]))
    assert typical == pytest.approx(np.std([one.value for one in found]), rel=0.4)


@pytest.mark.parametrize("measure", QUANTITIES)
def test_the_fewest_replications_already_cover_a_normal_output(measure):
    law, quantity = DISTRIBUTIONS["normal"], limit(measure)
    rows = law.rvs((800, fewest_replications(quantity)), random_state=2)
    assert coverage([estimate(row, quantity) for row in rows], truth(law, measure)) >= 0.92


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("law", "count"), [(stats.expon(), 15), (stats.lognorm(1), 50)])
def test_the_mean_of_a_skewed_output_is_covered(law, count, sign):
    rows = sign * law.rvs((1500, count), random_state=3)
    assert coverage([estimate(row, limit("mean")) for row in rows], sign * law.mean()) >= 0.93


@pytest.mark.parametrize("measure", sorted(set(QUANTITIES) - {"probability"}))
def test_one_replication_fewer_gives_no_interval(measure):
    count = fewest_replications(limit(measure))
    assert estimate(HUNDRED[:count], limit(measure)).interval is not None
    assert estimate(HUNDRED[: count - 1], limit(measure)).interval is None


@pytest.mark.parametrize(("level", "count"), [(0.5, 5), (0.1, 9), (0.9, 9), (0.95, 19)])
def test_the_fewest_runs_to_steer_by_hit_the_level_on_average(level, count):
    quantity = Constraint(output="y", measure="quantile", level=level, max=1.0)
    assert fewest_to_steer(quantity) == count
    found = [estimate(row, quantity) for row in np.random.default_rng(1).random((1000, count))]
    values = [one.value for one in found]
    assert np.mean(values) == pytest.approx(level, abs=0.015)
    assert np.mean([one.standard_error for one in found]) == pytest.approx(np.std(values), rel=0.2)


def test_the_fewest_replications_can_show_a_probability():
    quantity = Constraint(output="y", measure="probability", level=0.95, max=1.0)
    assert fewest_replications(quantity) == 72
    assert estimate(np.zeros(72), quantity).interval[0] >= 0.95
    assert estimate(np.zeros(71), quantity).interval[0] < 0.95


@pytest.mark.parametrize(
    ("keys", "high", "low"),
    [
        ({"measure": "cvar", "level": 0.9}, 95.5, 5.5),
        ({"measure": "mean_std"}, 50.5 + HUNDRED.std(ddof=1), 50.5 - HUNDRED.std(ddof=1)),
        ({"measure": "quantile", "level": 0.9}, 90.9, 90.9),
    ],
)
def test_risk_looks_to_the_bad_side(keys, high, low):
    assert estimate(HUNDRED, Objective(minimize="y", **keys)).value == pytest.approx(high)
    assert estimate(HUNDRED, Objective(maximize="y", **keys)).value == pytest.approx(low)
    both = Constraint(output="y", min=10.0, max=80.0, **keys)
    found = [
        t.estimate(HUNDRED[:, None]).value for t in terms(Objective(maximize="y", **keys), [both])
    ]
    assert found == pytest.approx([-low, 10 - low, high - 80])


def test_terms_read_their_own_columns():
    constraints = [Constraint(output=name, max=0.0) for name in "ayb"]
    found = terms(Objective(minimize="y"), constraints)
    assert [term.column for term in found] == [0, 1, 0, 2]


def test_a_probability_with_two_limits_is_that_of_lying_between():
    narrow, wide = limit("probability", min=7.5, max=93.5), limit("probability", min=3.5, max=97.5)
    assert estimate(HUNDRED, narrow).value == 0.86
    values = HUNDRED[:, None] + 0.1
    assert term_of(narrow).estimate(values).value > 0 > term_of(wide).estimate(values).value


@pytest.mark.parametrize("most", [0.0, 0.5])
def test_a_chance_constraint_on_a_flag_has_a_slope(most):
    term = term_of(limit("probability", max=most))
    found = [term.estimate((HUNDRED[:, None] <= raised) * 1.0).value for raised in (2, 8, 12, 40)]
    assert found[0] < found[1] < 0 < found[2] < found[3]


@pytest.mark.parametrize("measure", QUANTITIES)
@pytest.mark.parametrize(
    "values",
    [np.full(100, 0.1), HUNDRED * 1e-300, np.tile([sys.float_info.max, -1e308], 50), HUNDRED[:1]],
    ids=["equal", "tiny", "huge", "one"],
)
def test_extreme_samples_give_finite_numbers(measure, values):
    found = estimate(values, limit(measure))
    json.dumps([found.value, found.interval], allow_nan=False)
    assert found.interval is None or found.interval[0] <= found.value <= found.interval[1]


def test_equal_values_give_their_exact_mean():
    assert estimate(np.full(7, 0.1), limit("mean")).interval == (0.1, 0.1)
