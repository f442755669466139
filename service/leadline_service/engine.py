"""Steps the solvers of running studies as their results arrive."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from threadpoolctl import threadpool_limits

from leadline_service.errors import NotFound, StoreError
from leadline_service.store import Store
from leadline_service.store.steps import CLAIM_SECONDS, Decision, Head
from leadline_solvers.driver import Driver

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.1
_EXPIRE_SECONDS = 0.5


def use_one_blas_thread() -> None:
    """For a process of our own: threaded sums depend on the core count, and gain nothing here."""
    import scipy.linalg  # noqa: F401

    threadpool_limits(1)


@dataclass
class _Cached:
    """A study in memory, as of a version and a count of samples."""

    driver: Driver
    simulator: str
    version: int
    sequence: int


class Engine:
    """Holds nothing that SQL does not: it can be killed at any moment, and several may run.

    `name` should survive a restart, so that the engine takes its studies back at once.
    `on_step(simulator)` is called after each commit. With `only`, it steps that study alone.
    """

    def __init__(
        self,
        store: Store,
        name: str,
        on_step: Callable[[str], None],
        only: str | None = None,
        threads: int = 4,
    ) -> None:
        self._store, self._name, self._on_step, self._only = store, name, on_step, only
        self._cache: dict[str, _Cached] = {}
        self._due: dict[str, None] = {}
        """A queue without repeats."""
        self._busy: set[str] = set()
        self._foreign: set[str] = set()
        self.trouble: StoreError | None = None
        """Why a step could not be stored, if one ever could not."""
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        jobs = [self._watch, *[self._work] * threads]
        self._threads = [threading.Thread(target=job, name="engine", daemon=True) for job in jobs]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        with self._changed:
            self._changed.notify_all()
        for thread in self._threads:
            thread.join(5)

    def wake(self, study_id: str) -> None:
        """Step the study soon. Only a shortcut: the watch finds every change by itself."""
        with self._changed:
            if study_id not in self._foreign:
                self._due[study_id] = None
                self._changed.notify()

    def step(self, study_id: str) -> None:
        """Take in new results and commit what follows. A solver's fault fails its study alone."""
        try:
            try:
                self._step(study_id)
            except (NotFound, StoreError):
                raise
            except Exception as error:
                log.exception("the solver failed", extra={"study": study_id})
                self._cache.pop(study_id, None)
                reason = f"the solver failed: {type(error).__name__}: {error}"
                self._store.steps.fail(study_id, reason)
        except NotFound:
            self._cache.pop(study_id, None)
        except StoreError as error:
            self._cache.pop(study_id, None)
            self.trouble = error
            log.warning("%s", error, extra={"study": study_id})
            self._stopped.wait(1)

    def _step(self, study_id: str) -> None:
        cached = self._cache.get(study_id) or self._load(study_id)
        if cached is None:
            return
        driver = cached.driver
        for sequence, number, outcome in self._store.steps.outcomes(study_id, cached.sequence):
            if number >= len(driver.ledger):
                return self._reload(study_id)
            driver.record(number, outcome)
            cached.sequence = sequence
        phase = driver.phase
        new = driver.advance()
        ended = driver.phase in ("finished", "failed")
        if not (new.runs or new.iterations or ended or driver.phase != phase):
            # Nothing was promised to anyone, so the stored state is as good as this one.
            return None
        state, reason = driver.phase if ended else "running", driver.reason()
        answer = driver.recommendation()
        decision = Decision(new, driver.dump(), answer, driver.choice, state, reason)
        if not self._store.steps.commit(study_id, cached.version, decision):
            return self._reload(study_id)
        cached.version += 1
        if ended:
            self._cache.pop(study_id, None)
            log.info("study %s", state, extra={"study": study_id, "reason": reason})
        return self._on_step(cached.simulator)

    def _load(self, study_id: str) -> _Cached | None:
        stored = self._store.steps.claim(study_id, self._name, force=self._only is not None)
        if stored is None:
            return None
        runs = self._store.steps.runs(study_id, stored.run_count)
        try:
            driver = Driver(stored.spec, stored.document, runs)
        except (ValueError, LookupError, TypeError) as error:
            self._store.steps.fail(study_id, f"its stored state cannot be used: {error}")
            return None
        cached = _Cached(driver, stored.spec.simulator, stored.version, stored.sequence)
        self._cache[study_id] = cached
        return cached

    def _reload(self, study_id: str) -> None:
        self._cache.pop(study_id, None)
        self.wake(study_id)

    def _work(self) -> None:
        while True:
            with self._changed:
                while not (free := [key for key in self._due if key not in self._busy]):
                    if self._stopped.is_set():
                        return
                    self._changed.wait()
                study_id = free[0]
                del self._due[study_id]
                self._busy.add(study_id)
            if self._stopped.is_set():
                return
            self.step(study_id)
            with self._changed:
                self._busy.remove(study_id)

    def _watch(self) -> None:
        lease_seconds = self._store.leases.seconds
        last_round = expire_at = 0.0
        while not self._stopped.wait(_WATCH_SECONDS):
            try:
                self._review(self._store.steps.heads())
                now = time.time()
                if abs(now - last_round) > max(lease_seconds / 3, 2):
                    # Nobody could renew a lease while this process or its database was away,
                    # frozen or asleep.
                    expire_at = now + lease_seconds
                last_round = now
                if now >= expire_at:
                    expire_at = now + _EXPIRE_SECONDS
                    if count := self._store.leases.expire():
                        log.warning("leases expired", extra={"runs": count})
            except Exception as error:
                log.warning("%s", error, exc_info=not isinstance(error, StoreError | NotFound))
                last_round = 0.0
                self._stopped.wait(1)

    def _review(self, heads: list[Head]) -> None:
        now = time.time()
        if self._only is None:
            self._foreign = {h.id for h in heads if h.engine != self._name and h.engine_until > now}
        mine = {h.id: h for h in heads if h.id not in self._foreign and self._only in (None, h.id)}
        with self._changed:
            for study_id, cached in list(self._cache.items()):
                head = mine.get(study_id)
                if study_id not in self._busy and (head is None or head.version > cached.version):
                    del self._cache[study_id]
        for head in mine.values():
            known = self._cache.get(head.id)
            if known is None or head.sequence > known.sequence:
                self.wake(head.id)
            if head.engine == self._name and head.engine_until < now + CLAIM_SECONDS / 2:
                self._store.steps.renew_claim(head.id, self._name)
