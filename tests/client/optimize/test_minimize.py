import os
import threading

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult

import leadline
from tests.solvers.bench import noise

BOX = [(-5, 5), (-5, None)]


def bowl(x, seed):
    return float(((x - [1, -2]) ** 2).sum()) + 0.1 * noise(seed, x)


def test_returns_scipys_result_with_an_interval_and_a_trace():
    seen = []
    result = leadline.minimize(
        lambda x, s: seen.append(s) or bowl(x, s), [3, 3], BOX, budget=300, seed=1
    )
    assert isinstance(result, OptimizeResult) and result.success and result.confirmed
    assert result.x == pytest.approx([1, -2], abs=0.3)
    assert result.interval[0] < result.fun < result.interval[1]
    assert result.nfev == len(seen) == 300
    assert result.trace[0][0] == 0 and result.trace[0][1] == pytest.approx([3, 3], rel=1e-9)
    assert result.trace[-1][0] == 300 and (result.trace[-1][1] == result.x).all()


@pytest.mark.long
def test_memory_database_and_workers_give_one_answer(tmp_path):
    keys = {"budget": 60, "seed": np.int64(4), "parallelism": 3, "reproducible": True}
    callers = set()

    def watched(x, seed):
        callers.add((os.getpid(), threading.current_thread()))
        return bowl(x, seed)

    plain = leadline.minimize(bowl, np.array([3.0, 3.0]), BOX, **keys)
    stored = leadline.minimize(watched, [3, 3], BOX, db=tmp_path / "a.db", **keys)
    spread = leadline.minimize(lambda x, seed: bowl(x, seed), [3, 3], BOX, workers=2, **keys)
    assert callers == {(os.getpid(), threading.current_thread())}
    for other in (stored, spread):
        assert other.recommendation == plain.recommendation
        assert [(n, x.tolist()) for n, x in other.trace] == [
            (n, x.tolist()) for n, x in plain.trace
        ]


def test_with_a_database_an_interrupted_call_goes_on(tmp_path):
    keys, count = {"budget": 60, "seed": 2}, []

    def interrupted(x, seed):
        count.append(seed)
        if len(count) == 25:
            raise KeyboardInterrupt
        return bowl(x, seed)

    with pytest.raises(KeyboardInterrupt):
        leadline.minimize(interrupted, [3, 3], BOX, db=tmp_path / "a.db", **keys)
    resumed = leadline.minimize(interrupted, [3, 3], BOX, db=tmp_path / "a.db", **keys)
    assert len(count) == 61
    assert resumed.recommendation == leadline.minimize(bowl, [3, 3], BOX, **keys).recommendation


def test_takes_scipy_bounds_and_no_start():
    result = leadline.minimize(bowl, bounds=Bounds([0, 0], [4, 4]), budget=150, seed=1)
    assert result.x == pytest.approx([1, 0], abs=0.3)


def test_a_function_that_always_raises_is_no_success():
    with pytest.warns(RuntimeWarning, match="runs failed"):
        result = leadline.minimize(lambda x, seed: 1 / 0, [0.0], budget=500)
    assert not result.success and "ZeroDivisionError" in result.message and result.nfev <= 20


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [9, 0], "bounds": BOX}, "x0.start: 9.0 is outside"),
        ({"x0": [0], "bounds": BOX}, "2 pairs, but x0 has 1"),
        ({"x0": [0, 0], "bounds": (0, 1)}, "pair for each"),
        ({"x0": [np.nan]}, "finite"),
        ({}, "x0: is needed"),
        ({"x0": [0], "solver": "simplex"}, "no solver 'simplex'"),
        ({"x0": [0], "solver": {"name": "astro-df", "varient": "x"}}, "did you mean 'variant'"),
        ({"x0": [0], "reproducable": True}, "did you mean 'reproducible'"),
        ({"x0": [0], "workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(leadline.StudyError, match=words):
        leadline.minimize(bowl, budget=10, **arguments)
