import subprocess
import sys
import time
from datetime import timedelta

import numpy as np
import pytest

import leadline
from tests.solvers.bench import noise

BOX = {"x0": [3, 3], "bounds": [(-5, 5)] * 2, "seed": 1}


def bowl(x):
    return float(((x - [1, -2]) ** 2).sum())


def noisy(x, seed):
    return bowl(x) + 0.1 * noise(seed, x)


@pytest.fixture(params=["memory", "database"])
def place(request, tmp_path):
    return {"db": tmp_path / "a.db"} if request.param == "database" else {}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_target_ends_the_search(sign):
    result = leadline.minimize(
        lambda x: sign * bowl(x),
        objective={"minimize" if sign > 0 else "maximize": "y"},
        stop={"target": sign * 0.5},
        budget=500,
        **BOX,
    )
    assert result.success and "target" in result.message
    assert sign * result.fun <= 0.5 and result.nfev < 100


@pytest.mark.parametrize(("whole", "most"), [(False, 6), (True, 14)])
@pytest.mark.parametrize("workers", [1, 4])
def test_a_noiseless_study_ends_within_a_batch_of_its_target(whole, most, workers):
    keys = {"integrality": [whole] * 2, "parallelism": workers, "stop": {"target": 0.1}}
    result = leadline.minimize(bowl, budget=200, **keys, **BOX)
    values = [sample["outputs"]["objective"] for sample in result.samples]
    met = 1 + np.argmax(np.less_equal(values, 0.1))
    assert result.nfev - met <= most + workers
    assert result.confirmed and result.fun == min(values) and "target" in result.message


def test_a_lucky_run_at_the_target_does_not_end_a_noisy_study():
    values = iter([-1.0])

    def simulate(x, seed):
        return next(values, 1 + noisy(x, seed))

    result = leadline.minimize(simulate, stop={"target": 0}, budget=40, **BOX)
    assert result.nfev > 35 and "target" not in result.message


def test_a_new_target_takes_up_a_study_that_met_its_old_one(tmp_path):
    for target in (1, 1e-4):
        keys = {"stop": {"target": target}, "db": tmp_path / "a.db"}
        result = leadline.minimize(bowl, budget=200, **keys, **BOX)
        assert result.confirmed and result.fun <= target and result.nfev < 100


def test_a_stall_ends_the_search():
    result = leadline.minimize(bowl, stop={"stalled": 15}, budget=500, **BOX)
    assert result.success and "no real gain" in result.message and result.nfev < 150


def test_no_run_starts_after_the_time_limit(place):
    def slow(x, seed):
        time.sleep(0.3)
        return noisy(x, seed)

    stop = {"time": timedelta(milliseconds=1)}
    result = leadline.minimize(slow, stop=stop, budget=500, **BOX, **place)
    assert "time limit" in result.message and result.nfev == 1 and not result.confirmed


def test_no_seed_is_above_max_seed():
    result = leadline.minimize(noisy, max_seed=100, budget=30, **BOX)
    assert result.confirmed and max(sample["seed"] for sample in result.samples) <= 100


def test_a_callback_sees_every_iteration(place):
    seen = []
    result = leadline.minimize(bowl, callback=seen.append, budget=20, solver="dfo", **BOX, **place)
    assert np.array_equal(seen, [x for _, x in result.trace[1:]]) and len(seen) == result.nit > 1


def raises(intermediate_result):
    if intermediate_result.nfev >= 10 and intermediate_result.x.shape == (2,):
        raise StopIteration


@pytest.mark.parametrize("callback", [raises, lambda x, state: np.int64(state.nfev) >= 10])
def test_a_callback_ends_the_search_and_the_confirmation_follows(place, callback):
    keys = {"budget": 10_000, "confirmation": 0.001, "solver": "astro-df"}
    result = leadline.minimize(noisy, callback=callback, **keys, **BOX, **place)
    assert result.success and result.confirmed and "callback" in result.message
    assert 10 <= result.nfev < 5000


def test_ctrl_c_carries_the_best_point_so_far(place):
    values = []

    def interrupted(x):
        if len(values) == 15:
            raise KeyboardInterrupt
        values.append(bowl(x))
        return values[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        leadline.minimize(interrupted, budget=100, **BOX, **place)
    result = caught.value.result
    assert (result.success, result.nfev, len(result.samples)) == (False, 15, 15)
    assert bowl(result.x) < values[0] and "x0 = " in caught.value.__notes__[0]


WITH_WORKERS = """
import signal, threading, leadline

def interrupt(intermediate_result):
    if intermediate_result.nfev >= 5:
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
keys = {"budget": 10**5, "workers": 2, "callback": interrupt}
try:
    leadline.minimize(lambda x, seed: x @ x + seed % 2, [3, 3], **keys)
except KeyboardInterrupt as error:
    print(len(error.result.samples))
    raise
"""


@pytest.mark.long
def test_ctrl_c_shows_the_answer_of_a_study_whose_database_was_temporary():
    done = subprocess.run([sys.executable, "-c", WITH_WORKERS], capture_output=True, text=True)
    assert int(done.stdout) >= 5 and "parameters: x0 = " in done.stderr


def test_a_callbacks_own_fault_is_raised_with_the_answer_so_far(place):
    with pytest.raises(ZeroDivisionError) as caught:
        leadline.minimize(bowl, callback=lambda x: 1 / 0, budget=20, solver="dfo", **BOX, **place)
    assert caught.value.result.nfev > 0


def test_a_deleted_database_is_no_success(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    calls = []

    def simulate(x):
        calls.append(x)
        if len(calls) == 10:
            for file in tmp_path.glob("a.db*"):
                file.unlink()
        return bowl(x)

    with pytest.warns(RuntimeWarning, match="deleted"):
        result = leadline.minimize(simulate, budget=40, solver="dfo", db=tmp_path / "a.db", **BOX)
    assert not result.success and "a.db.rescued" in result.message
    assert 0 < len(result.samples) < 40
