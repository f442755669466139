"""The engine: one step of a study, and the watch that finds which studies need one."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from threadpoolctl import threadpool_limits

from leadline_service import pace
from leadline_service.engine.stopwatch import Stopwatch
from leadline_service.engine.threads import Interrupted, StepThreads
from leadline_service.errors import NotFound, StoreError
from leadline_service.store import CLAIM_SECONDS, Decision, Head, Store
from leadline_solvers.driver import Driver
from leadline_solvers.driver.deadline import Deadline

log = logging.getLogger(__name__)

MAX_STEP_RUNS = 500_000
"""More would fill the memory, and hold the database against all other studies."""

_WATCH_SECONDS = 0.1
_RESOLVE_SECONDS = 1.0
_CLOCK_TOLERANCE = 30.0
"""A claim that reaches this much too far was made before the clock was set back."""
_FINISHED_KEPT = 4
_FINISHED_SECONDS = 600.0
"""A finished study stays in memory this long, in case its budget is raised."""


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
    stored_runs: int
    stepped_at: float = 0.0
    seconds_run: float = 0.0

    @property
    def asks_too_much(self) -> bool:
        return len(self.driver.ledger) - self.stored_runs > MAX_STEP_RUNS

    def new_limits(self, head: Head) -> dict[str, int]:
        limits = {"budget": head.budget, "parallelism": head.parallelism}
        return {key: new for key, new in limits.items() if new != getattr(self.driver.problem, key)}


class Engine:
    """Holds nothing that SQL does not: it can be killed at any moment, and several may run.

    `name` should survive a restart, so that the engine takes its studies back at once.
    `on_step(simulator)` is called after each commit. With `only`, it steps that study alone; its
    time limit then counts from `began`, if that is given, and not only while an engine is up.
    """

    def __init__(
        self,
        store: Store,
        name: str,
        on_step: Callable[[str], None],
        only: str | None = None,
        threads: int = 4,
        began: float | None = None,
    ) -> None:
        self._store, self._name, self._on_step, self._only = store, name, on_step, only
        self._cache: dict[str, _Cached] = {}
        self._foreign: set[str] = set()
        self._resolve_at = 0.0
        self._stopwatch, self._began = Stopwatch(), began
        self.trouble: StoreError | None = None
        """Why a step could not be stored, if one ever could not."""
        self._stopped = threading.Event()
        self._threads = StepThreads(self.step, threads)
        self._watcher = threading.Thread(target=self._watch, name="engine", daemon=True)

    def __enter__(self) -> Self:
        self._threads.top_up()
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._threads.stop()
        self._watcher.join(5)
        with suppress(StoreError):
            for study_id in list(self._stopwatch.seconds):
                self._renew(study_id)

    def wake(self, study_id: str) -> None:
        """Step the study soon. Only a shortcut: the watch finds every change by itself."""
        if study_id not in self._foreign:
            self._threads.wake(study_id)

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
        except (NotFound, Interrupted):
            self._cache.pop(study_id, None)
        except StoreError as error:
            self._cache.pop(study_id, None)
            self.trouble = error
            log.warning("%s", error, extra={"study": study_id})
            self._stopped.wait(1)

    def _step(self, study_id: str) -> None:
        if (cached := self._up_to_date(study_id)) is None:
            return None
        driver, cached.stepped_at = cached.driver, time.monotonic()
        phase, deadline = driver.phase, self._deadline(study_id, cached)
        try:
            with self._threads.computing(study_id):
                new = driver.advance(deadline)
        finally:
            if cached.asks_too_much:
                self._store.steps.fail(
                    study_id,
                    f"its solver asks for more than {MAX_STEP_RUNS:,} runs at once; "
                    "a level so near 0 or 1, or so many replications, cannot be served",
                )
        ended = driver.phase in ("finished", "failed")
        if not (new.runs or new.iterations or ended or driver.phase != phase):
            # Nothing was promised to anyone, so the stored state is as good as this one.
            return None
        state, reason = driver.phase if ended else "running", driver.reason()
        answer, budget = driver.recommendation(), driver.problem.budget
        decision = Decision(new, driver.dump(), answer, driver.choice, state, reason, budget)
        if not self._store.steps.commit(study_id, cached.version, decision):
            return self._reload(study_id)
        cached.version, cached.stored_runs = cached.version + 1, len(driver.ledger)
        if state == "failed":
            self._cache.pop(study_id, None)
        if ended:
            log.info("study %s", state, extra={"study": study_id, "reason": reason})
        return self._on_step(cached.simulator)

    def _up_to_date(self, study_id: str) -> _Cached | None:
        """With its present limits and every result; None if it is not ours to step now."""
        head, cached = self._store.steps.head(study_id), self._cache.get(study_id)
        if head.state != "running":
            return None
        if cached is None or cached.version != head.version:
            self._cache.pop(study_id, None)
            if (cached := self._load(study_id)) is None:
                return None
        elif limits := cached.new_limits(head):
            cached.driver.problem = cached.driver.problem.model_copy(update=limits)
        driver = cached.driver
        news = self._store.steps.outcomes(study_id, cached.sequence, head.sequence, head.outputs)
        for sequence, number, outcome in news:
            driver.record(number, outcome)
            cached.sequence = sequence
        # Between the stopwatch and the database, the latest seconds are in neither for a moment.
        seconds = head.seconds_run + self._stopwatch.seconds.get(study_id, 0.0)
        cached.seconds_run = max(cached.seconds_run, seconds)
        driver.ledger.search.is_mixed = head.mixed_from is not None
        if head.halt:
            driver.halt(head.halt)
        else:
            # A finished study runs only because its budget or its stop rules have changed.
            driver.go_on()
        return cached

    def _deadline(self, study_id: str, cached: _Cached) -> Deadline | None:
        problem = cached.driver.problem
        if problem.stop.time is None:
            return None
        seconds = cached.seconds_run if self._began is None else self._store.now() - self._began
        count = pace.recent_runs(problem.parallelism)
        recent = self._store.steps.spans(study_id, cached.sequence, count)
        return pace.deadline(problem.stop.time, seconds, recent, problem.parallelism)

    def _load(self, study_id: str) -> _Cached | None:
        stored = self._store.steps.claim(study_id, self._name, force=self._only is not None)
        if stored is None:
            return None
        runs = self._store.steps.runs(study_id, stored.run_count, stored.spec.kept)
        try:
            driver = Driver(stored.spec, stored.document, runs)
        except (ValueError, LookupError, TypeError) as error:
            self._store.steps.fail(study_id, f"its stored state cannot be used: {error}")
            return None
        cached = _Cached(
            driver, stored.spec.simulator, stored.version, stored.sequence, stored.run_count
        )
        self._cache[study_id] = cached
        return cached

    def _reload(self, study_id: str) -> None:
        self._cache.pop(study_id, None)
        self.wake(study_id)

    def _watch(self) -> None:
        while not self._stopped.wait(_WATCH_SECONDS):
            try:
                self._threads.top_up()
                self._review()
            except Exception as error:
                # In a process with one study, whoever runs it reports the fault.
                if self._only is None or not isinstance(error, StoreError):
                    log.warning("%s", error, exc_info=not isinstance(error, StoreError | NotFound))
                self._stopped.wait(1)

    def _review(self) -> None:
        held = list(self._cache)
        heads, now = self._store.steps.heads(held), self._store.now()
        latest = now + CLAIM_SECONDS + _CLOCK_TOLERANCE
        if any(head.state == "running" and head.engine_until > latest for head in heads):
            log.warning("the database's clock was set back")
            return self._store.rewind()
        if self._only is None:
            self._foreign = {h.id for h in heads if h.engine != self._name and h.engine_until > now}
        mine = {h.id: h for h in heads if h.id not in self._foreign and self._only in (None, h.id)}
        self._forget(held, {head.id: head for head in heads})
        self._stopwatch.lap({head.id for head in mine.values() if head.state == "running"})
        for head in mine.values():
            known = self._cache.get(head.id)
            is_behind = known is None or head.sequence > known.sequence or known.new_limits(head)
            if head.state == "running" and is_behind:
                self.wake(head.id)
            is_due = head.engine == self._name and head.engine_until < now + CLAIM_SECONDS / 2
            if is_due and head.state in ("running", "paused"):
                self._renew(head.id)
        for study_id in self._stopwatch.seconds.keys() - self._stopwatch.running:
            self._renew(study_id)
        if time.monotonic() >= self._resolve_at:
            self._resolve_at = time.monotonic() + _RESOLVE_SECONDS
            for head in mine.values():
                if head.state == "running" and head.has_doubts:
                    self._store.leases.resolve_doubts(head.id)
        return None

    def _renew(self, study_id: str) -> None:
        self._store.steps.renew_claim(
            study_id, self._name, self._stopwatch.seconds.pop(study_id, 0)
        )

    def _forget(self, held: list[str], heads: dict[str, Head]) -> None:
        """Drop the studies that are over or out of date, and stop any work on the former."""
        lately, room = time.monotonic() - _FINISHED_SECONDS, _FINISHED_KEPT
        with self._threads.holding() as busy:
            for study_id in reversed(held):
                head, cached = heads.get(study_id), self._cache.get(study_id)
                if head is None or head.state == "cancelled" or (cached and cached.asks_too_much):
                    self._threads.interrupt(study_id)
                if cached is None or study_id in busy:
                    continue
                if head is not None and head.state == "finished":
                    room -= 1
                    is_kept = room >= 0 and cached.stepped_at > lately
                else:
                    is_kept = head is not None and head.state in ("running", "paused")
                if (
                    not is_kept
                    or study_id in self._foreign
                    or heads[study_id].version > cached.version
                ):
                    del self._cache[study_id]
