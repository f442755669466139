"""The quasi-Newton descent that `auto` uses in many parameters."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import leadline
from leadline_solvers.auto import Auto, scheduler
from leadline_solvers.auto.descent import hessian, line, smoothness
from leadline_solvers.auto.descent.settings import DescentSettings
from tests.solvers.bench import assert_mostly_below

SETTINGS = DescentSettings()
SIZE = 32
RNG = np.random.default_rng(0)
MINIMUM = RNG.uniform(-1, 1, SIZE)
TURN = np.linalg.qr(RNG.standard_normal((SIZE, SIZE)))[0]
START = np.full(SIZE, 1.5)


def bowl(x):
    return float(np.logspace(0, 1.5, SIZE) @ (TURN @ (x - MINIMUM)) ** 2)


def scramble(x):
    """A number between 0 and 1 that is a function of x alone."""
    return np.random.default_rng(np.frombuffer(x.tobytes(), np.uint64)).random()


@pytest.fixture
def spent(monkeypatch):
    """The runs that each activity asks for."""
    counts, advance = Counter(), scheduler.advance

    def counted(context):
        activity = advance(context)
        counts[activity] += context.asked
        return activity

    monkeypatch.setattr(scheduler, "advance", counted)
    return counts


def search(function, budget=400, box=(-3, 4)):
    return leadline.minimize(
        lambda x, seed: function(x), START, [box] * SIZE, budget=budget, seed=1
    )


def test_a_smooth_bowl_is_left_to_the_descent(spent):
    assert bowl(search(bowl).x) < 1e-3 * bowl(START)
    assert spent["descent"] > 300


def test_it_can_be_turned_off(spent, monkeypatch):
    off = replace(Auto.settings, descent=replace(SETTINGS, affordable=np.inf))
    monkeypatch.setattr(Auto, "settings", off)
    search(bowl, budget=135)
    assert spent["global"] > 50
    assert not spent["descent"]


def test_it_slides_along_the_bounds_that_hold():
    weights = np.logspace(0, 2, SIZE)
    found = search(lambda x: weights @ (x - MINIMUM) ** 2, box=(0, 4))
    assert found.x == pytest.approx(np.maximum(MINIMUM, 0), abs=1e-2)


def test_outputs_of_six_digits_get_longer_differences(spent):
    found = search(lambda x: float(f"{bowl(x) + 100:.6g}"))
    assert bowl(found.x) < 3e-3 * bowl(START)
    assert spent["descent"] > 200


def test_a_rough_objective_costs_only_the_test(spent):
    search(lambda x: bowl(x) * (1 + 0.01 * scramble(x)), budget=135)
    assert spent["descent"] == 3 * SETTINGS.directions


@pytest.mark.filterwarnings("ignore:.*runs failed")
def test_scattered_failures_do_not_stop_it(spent):
    calls = iter(range(1000))
    found = search(lambda x: np.nan if next(calls) % 23 == 22 else bowl(x))
    assert bowl(found.x) < 1e-2 * bowl(START)
    assert spent["descent"] > 200


def test_where_it_stalls_the_local_model_takes_over(spent):
    found = search(lambda x: float((x - MINIMUM) @ (x - MINIMUM)), budget=260)
    assert found.x == pytest.approx(MINIMUM, abs=1e-3)
    assert spent["local"]


def test_a_raised_budget_takes_it_up_again(spent, tmp_path):
    given = (lambda x, seed: bowl(x), START, [(-3, 4)] * SIZE)
    leadline.minimize(*given, budget=170, seed=1, db=tmp_path / "study.db")
    assert spent["local"]
    spent.clear()
    leadline.minimize(*given, budget=300, seed=1, db=tmp_path / "study.db")
    assert spent["descent"] > 3 * SIZE


def test_large_batches_leave_no_need_for_a_confirmation():
    found = search(lambda x: bowl(x - START + MINIMUM), budget=150)
    assert found.confirmed
    assert {sample["purpose"] for sample in found.samples} == {"search"}


def test_a_loose_box_does_not_distort_the_parameters():
    def left(seed):
        given = (lambda x, _: bowl(x), START, [(-1e4, 1e4)] * SIZE)
        return bowl(leadline.minimize(*given, budget=300, seed=seed).x) / bowl(START)

    assert_mostly_below(left, 5e-3)


def test_one_secant_gives_the_hessian_of_separate_parameters():
    curvatures, step = np.logspace(0, 1, 9), np.linspace(1, 2, 9)
    found = hessian.estimate(step[None], (curvatures * step)[None], SETTINGS)
    assert np.linalg.solve(found, curvatures) == pytest.approx(1, rel=0.15)


def test_the_hessian_meets_the_latest_secant_and_stays_positive():
    matrix = TURN.T * np.logspace(0, 3, SIZE) @ TURN
    steps = np.random.default_rng(1).standard_normal((5, SIZE))
    found = hessian.estimate(steps, steps @ matrix, SETTINGS)
    assert found @ steps[-1] == pytest.approx(matrix @ steps[-1])
    assert np.linalg.eigvalsh(found)[0] > 0
    assert hessian.estimate(steps, -steps, SETTINGS) is None


@pytest.mark.parametrize("lowest", [0.003, 0.4, 1.0, 2.5, 70.0])
def test_the_line_search_finds_the_vertex_of_a_parabola(lowest):
    lengths = [1.0]
    while True:
        rises = (np.array(lengths) - lowest) ** 2 - lowest**2
        if (more := line.next_length(np.array(lengths), rises, -2 * lowest, SETTINGS)) is None:
            break
        lengths.append(more)
    assert lengths[np.argmin(rises)] == pytest.approx(lowest, rel=SETTINGS.precision)
    assert len(lengths) <= 5


def test_the_line_search_backs_away_from_a_failed_run():
    assert line.next_length(np.ones(1), np.full(1, np.nan), -1.0, SETTINGS) == SETTINGS.shrinkage


def test_differences_lengthen_with_the_simulators_error_until_none_will_do():
    lengths = np.repeat([SETTINGS.fine, SETTINGS.coarse, 2 * SETTINGS.coarse], 2)
    spacings = [
        smoothness.judge(lengths + lengths**2 + error * (lengths == SETTINGS.fine), SETTINGS)[0]
        for error in (2e-10, 2e-6, 1e-3)
    ]
    assert spacings == pytest.approx([1e-5, 1e-3, 0], rel=1e-3)
