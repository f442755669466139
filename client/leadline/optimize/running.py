"""Runs a function's study to its end, in memory or in a database."""

import os
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from leadline.function import Function, attempt
from leadline.optimize import safekeeping
from leadline.optimize.display.progress import Progress
from leadline.optimize.in_memory import MemoryStudy
from leadline.optimize.mirror import Mirror
from leadline.optimize.record import Record
from leadline.optimize.result import Result, result_of
from leadline.optimize.safekeeping import Safekeeping
from leadline.optimize.warn import warn
from leadline.optimize.watcher import Watcher
from leadline_core.validation import StudyError
from leadline_service.spec import StudySpec


@dataclass(frozen=True)
class Setting:
    """How a study is run, which is no part of the study."""

    workers: int | None = None
    db: str | os.PathLike[str] | None = None
    accept_change: bool = False
    callback: Callable[..., Any] | None = None
    progress: bool | None = None

    @classmethod
    def taken_from(cls, keys: dict[str, Any]) -> "Setting":
        return cls(**{key: keys.pop(key) for key in cls.__dataclass_fields__ if key in keys})


def run_study(function: Function, spec: StudySpec, setting: Setting) -> Result:
    workers = setting.workers
    if workers is not None and (not isinstance(workers, int | np.integer) or workers < 1):
        raise StudyError.at("workers", f"should be a whole number from 1 up, not {workers!r}")
    if function.seed_at is None and "common_random_numbers" not in spec.model_fields_set:
        # Runs that get no seed cannot share their noise.
        spec = spec.model_copy(update={"common_random_numbers": False})
    if setting.db is None:
        safekeeping.name_calls_cut_short()
    call = f"'{spec.name}' of {getattr(function.simulate, '__name__', 'a function')}"
    with closing(Progress(spec, setting.progress)) as progress, Safekeeping(call) as safe:
        watcher = Watcher(setting.callback, progress, function.by_name)
        if workers is None and setting.db is None:
            record = _in_memory(function, MemoryStudy(spec), watcher, safe)
        else:
            record = _stored(function, spec, setting, watcher, safe)
        safe.has_failed = record.state == "failed"
    if record.runs_failed:
        warn(
            f"{record.runs_failed} of {record.runs_used} runs failed. The first:\n"
            f"{record.first_failure}"
        )
    elif record.state == "failed":
        warn(f"the study failed: {record.reason}")
    return result_of(record, function.by_name)


def _in_memory(
    function: Function, study: MemoryStudy, watcher: Watcher, safe: Safekeeping
) -> Record:
    with watcher.rescuing(study.record), closing(Mirror(study, function, safe)) as mirror:
        while not study.has_ended:
            seen = len(study.path)
            study.advance()
            for number in range(seen, len(study.path)):
                watcher.iteration(number, *study.path[number])
            if watcher.halt:
                study.driver.halt(watcher.halt)
            watcher.progress.show(study.runs_used, study.runs_failed, study.path[-1][1])
            if not study.has_ended:
                _run_request(function, study, watcher, mirror)
        mirror.after_end()
    return study.record()


def _run_request(function: Function, study: MemoryStudy, watcher: Watcher, mirror: Mirror) -> None:
    for _ in range(study.waiting[0].batch_end - study.waiting[0].number):
        run = study.start()
        study.take(run, attempt(function, run.parameters, run.seed or 0, run.state))
        mirror.after_run()
        watcher.progress.show(study.runs_used, study.runs_failed, study.path[-1][1])


def _stored(
    function: Function, spec: StudySpec, setting: Setting, watcher: Watcher, safe: Safekeeping
) -> Record:
    # A study in memory starts without SQLAlchemy.
    from leadline.optimize.stored import run_stored

    workers, began = setting.workers and int(setting.workers), time.monotonic()
    db = safe.open() if setting.db is None else os.fspath(setting.db)
    if setting.db is not None:
        safekeeping.take_over(db)
    try:
        return run_stored(function, spec, workers, db, setting.accept_change, watcher)
    finally:
        seconds = (time.monotonic() - began) * (workers or 1)
        safe.is_costly = seconds >= safekeeping.COSTLY_SECONDS
