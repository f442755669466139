"""`minimize` without `db`, once its runs have become costly."""

import re
import shutil
import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest

import leadline
from leadline.optimize import mirror, safekeeping
from leadline_service.store import Store
from tests.solvers.bench import noise

BOX = {"x0": [3, 3], "bounds": [(-5, 5)] * 2, "seed": 1, "budget": 30}


def noisy(x, seed):
    return float(x @ x) + 0.1 * noise(seed, x)


class Interrupted:
    """Its count is no part of the model."""

    calls, at = 0, None

    def __call__(self, x, seed):
        Interrupted.calls += 1
        if Interrupted.calls == Interrupted.at:
            raise KeyboardInterrupt
        return noisy(x, seed)


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr(Interrupted, "calls", 0)
    monkeypatch.setattr(Interrupted, "at", 13)
    return tmp_path


@pytest.fixture
def costly(state, monkeypatch):
    monkeypatch.setattr(safekeeping, "COSTLY_SECONDS", 0.0)
    monkeypatch.setattr(mirror, "_UNSAVED_SECONDS", 0.0)
    return state


def named_in(text):
    return re.search(r"db='(.+?)'", str(text))[1]


def test_cheap_runs_leave_nothing(state):
    with pytest.raises(KeyboardInterrupt):
        leadline.minimize(Interrupted(), **BOX)
    assert not list(state.rglob("*.db"))


def test_a_clean_return_removes_the_copy_and_the_answer_is_the_same(costly):
    seen = []
    result = leadline.minimize(noisy, callback=lambda x: seen.extend(costly.rglob("*.db")), **BOX)
    assert seen and not list(costly.rglob("*.db"))
    assert result.samples == leadline.minimize(noisy, db=costly / "a.db", **BOX).samples


def test_an_interrupted_call_goes_on_as_if_it_had_not_been(costly):
    with pytest.raises(KeyboardInterrupt) as caught:
        leadline.minimize(Interrupted(), **BOX)
    db = named_in(caught.value.__notes__[-1])
    with pytest.warns(RuntimeWarning, match="cut short") as warned:
        whole = leadline.minimize(noisy, **BOX)
    assert named_in(warned[0].message) == db
    resumed = leadline.minimize(Interrupted(), db=db, **BOX)
    assert resumed.samples == whole.samples and np.array_equal(resumed.x, whole.x)
    assert Interrupted.calls <= 31 + 3, "the run that was interrupted, and those that compare"
    with warnings.catch_warnings(action="error"):
        leadline.minimize(noisy, **BOX)


def test_a_call_that_lives_is_not_named(costly):
    def outer(x, seed):
        with warnings.catch_warnings(action="error"):
            safekeeping.name_calls_cut_short()
        return noisy(x, seed)

    assert leadline.minimize(outer, **BOX).runs_failed == 0


def test_a_failed_study_keeps_its_runs(costly):
    calls = iter(range(12))
    with pytest.warns(RuntimeWarning) as warned:
        leadline.minimize(lambda x: float(x @ x) + 0 * next(calls), **BOX | {"budget": 100})
    db = named_in([str(one.message) for one in warned])
    with pytest.warns(RuntimeWarning, match="runs failed"):
        resumed = leadline.minimize(lambda x: float(x @ x), db=db, **BOX | {"budget": 100})
    assert resumed.success and resumed.samples[11]["error"] is None


def test_a_state_folder_that_takes_no_files_stops_nothing(costly, monkeypatch):
    (costly / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(costly / "file"))
    assert leadline.minimize(noisy, **BOX).success


KILLED = """
import os, signal, sys, leadline
from leadline.optimize import mirror, safekeeping
safekeeping.COSTLY_SECONDS = mirror._UNSAVED_SECONDS = 0

def watch(intermediate_result):
    if intermediate_result.nfev >= 8 and not sys.argv[2:]:
        os.kill(os.getpid(), signal.SIGTERM)

keys = {"workers": int(sys.argv[1]) or None, "db": (sys.argv[2:] or [None])[0], "callback": watch}
result = leadline.minimize(lambda x, seed: x @ x + seed % 2, [3, 3], budget=60, **keys)
print(result.nfev, result.success)
"""


@pytest.mark.parametrize("workers", ["0", pytest.param("2", marks=pytest.mark.long)])
def test_after_a_kill_the_next_call_names_the_file(state, workers):
    command = [sys.executable, "-c", KILLED, workers]
    assert subprocess.run(command).returncode == -signal.SIGTERM
    with pytest.warns(RuntimeWarning, match="cut short") as warned:
        safekeeping.name_calls_cut_short()
    db = shutil.copy(named_in(warned[0].message), state / "mine.db")
    with Store(str(db)) as store:
        assert store.studies.named("minimize").runs_used >= 8
    assert subprocess.check_output([*command, db], text=True).split() == ["60", "True"]
