"""Copies a study that lives in memory to a database, from which the same call can go on."""

import time
from typing import TYPE_CHECKING

from leadline.function import Function
from leadline.optimize import safekeeping
from leadline.optimize.in_memory import MemoryStudy
from leadline.optimize.warn import warn
from leadline_service.errors import StoreError
from leadline_solvers.driver import Advance

if TYPE_CHECKING:
    from leadline_service.store import Store

_UNSAVED_SECONDS = 1.0
"""Once it has begun, runs are copied as soon as they have taken this long together."""


class Mirror:
    """It does nothing, and loads no SQLAlchemy, until the runs have become costly."""

    def __init__(
        self, study: MemoryStudy, function: Function, safe: safekeeping.Safekeeping
    ) -> None:
        self._study, self._function, self._safe = study, function, safe
        self._store: Store | None = None
        self._id = self._fingerprint = ""
        self._runs = self._iterations = self._samples = 0
        """How many of each are copied."""
        self._due_in = safekeeping.COSTLY_SECONDS

    def after_run(self) -> None:
        start, end = self._study.spans[-1]
        self._due_in -= end - start
        if self._due_in <= 0:
            self._update()

    def after_end(self) -> None:
        if self._safe.is_costly and self._study.driver.phase == "failed":
            self._update()

    def close(self) -> None:
        if self._store:
            self._store.close()

    def _update(self) -> None:
        try:
            self._copy(self._store or self._open())
            self._safe.is_costly, self._due_in = True, _UNSAVED_SECONDS
        except (OSError, StoreError) as error:
            warn(f"the latest runs are in memory alone, and a crash would lose them: {error}")
            self._due_in = safekeeping.COSTLY_SECONDS

    def _open(self) -> "Store":
        from leadline.optimize.stored import fingerprint_for
        from leadline_service.local.taking_up import local_user
        from leadline_service.store import Store

        self._fingerprint = fingerprint_for(self._function).read().value
        store = Store(self._safe.open())
        self._id = store.studies.create(self._study.spec, actor=local_user()).id
        self._store = store
        return store

    def _copy(self, store: "Store") -> None:
        from leadline_service.store import Copy, Decision, Finished

        study, driver, shift = self._study, self._study.driver, time.time() - time.monotonic()
        new = Advance(study.asked.runs[self._runs :], study.asked.iterations[self._iterations :])
        state = driver.phase if study.has_ended else "running"
        given = (driver.dump(), driver.recommendation(), driver.choice, state, driver.reason())
        finished = zip(study.samples[self._samples :], study.spans[self._samples :], strict=True)
        samples = [
            Finished(run.number, outcome, start + shift, end + shift)
            for (run, outcome), (start, end) in finished
        ]
        decision = Decision(new, *given, study.spec.budget)
        store.copy_in(self._id, Copy(decision, samples, self._fingerprint, study.seconds))
        self._runs, self._iterations = len(study.asked.runs), len(study.asked.iterations)
        self._samples = len(study.samples)
