"""Runs one study in this process, with the engine, store and worker loop that a server uses."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

import psutil

from leadline_service.engine import Engine
from leadline_service.errors import Conflict, NotFound, StoreError
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store import Store
from leadline_service.views import ENDED, Study
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.pool import Pool
from leadline_workers.runtime.slot import Slot, Source
from leadline_workers.transport.link import Refused, Unreachable
from leadline_workers.transport.wire import Lease, LeaseRequest, Result

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


def with_workers(spec: StudySpec, workers: int | None) -> StudySpec:
    """A study that sets no parallelism takes it from the workers, unless that must not matter."""
    if workers and "parallelism" not in spec.model_fields_set and not spec.reproducible:
        return spec.model_copy(update={"parallelism": workers})
    if workers and workers > spec.parallelism:
        log.warning("the study's parallelism is %d, so no more workers are used", spec.parallelism)
    return spec


def take_up(store: Store, spec: StudySpec) -> Study:
    """The stored study of this name, made ready to go on; or a new one."""
    study = store.studies.named(spec.name)
    if study is None:
        return store.studies.create(spec)
    if changed := spec.differences(StudySpec.model_validate(study.spec)):
        raise Conflict(
            f"{store.database.name} holds a different study named '{spec.name}' "
            f"(changed: {', '.join(changed)}); give this one another name, or another --db"
        )
    if (spec.budget, spec.parallelism) != (study.budget, study.parallelism):
        change = StudyChange(budget=spec.budget, parallelism=spec.parallelism)
        study = store.studies.change(study.id, change)
    return study if study.state == "finished" else store.studies.set_state(study.id, "running")


def run_here(
    store: Store,
    study: Study,
    source: Source,
    workers: int,
    watch: Callable[[Study], None] = lambda study: None,
) -> Study:
    """Work until the study ends, showing it to `watch` now and then.

    However this returns, no simulator is left running and unfinished runs are back in the queue.
    """
    link = _LocalLink(store, study)
    with link.engine, Pool(link, {study.simulator: source}, link.worker, workers) as pool:
        while (study := link.study()).state not in ENDED:
            watch(study)
            pool.wait(_POLL_SECONDS)
    return store.studies.get(study.id)


def run_on_this_thread(store: Store, study: Study, source: Source) -> Study:
    """As `run_here` with one worker, for a simulator that must stay on the caller's thread."""
    link, lifecycle = _LocalLink(store, study), Lifecycle()
    slot = Slot(link, {study.simulator: source}, link.worker, lifecycle, None)
    with link.engine, closing(slot):
        while slot.work(_POLL_SECONDS) or link.study().state not in ENDED:
            pass
    return store.studies.get(study.id)


def _name() -> str:
    return f"run@{socket.gethostname()}"


def _has_died(worker: str) -> bool:
    """True for an earlier `run` on this machine, whose leases need not be waited out."""
    name, _, number = worker.rpartition(":")
    if name != _name() or not number.isdigit():
        return False
    try:
        process = psutil.Process(int(number))
        return process.pid == os.getpid() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class _LocalLink:
    """The lease routes as calls. A result is committed to disk at once, so it needs no spool."""

    def __init__(self, store: Store, study: Study) -> None:
        self._store, self._study_id = store, study.id
        self._work = threading.Condition()
        self._changes = 0
        self._trouble: StoreError | None = None
        self.worker = f"{_name()}:{os.getpid()}"
        self.engine = Engine(store, _name(), self._announce, only=study.id, threads=1)
        store.leases.release_where(study.id, _has_died)

    def study(self) -> Study:
        """Its status; or the fault of a full or damaged disk, which waiting would not mend."""
        trouble = self._trouble or self.engine.trouble
        if trouble and self._store.database.is_sqlite and "locked" not in str(trouble):
            raise trouble
        study = self._store.studies.get(self._study_id)
        if study.runs_pending and study.runs_leased < study.parallelism:
            # Runs that nobody announced: those of an expired lease, or of another engine.
            self._announce(study.simulator)
        return study

    def lease(self, request: LeaseRequest) -> Lease | None:
        seen = self._changes
        with self._translated():
            lease = self._store.leases.take(request, self._study_id)
        with self._work:
            if lease is not None:
                # There may be more: each slot that finds work wakes the next.
                self._work.notify()
            elif seen == self._changes:
                self._work.wait(request.wait)
        return lease

    def heartbeat(self, lease_id: str) -> float | None:
        with self._translated():
            return self._store.leases.renew(lease_id)

    def post(self, lease_id: str, results: Sequence[Result]) -> None:
        with self._translated():
            self._store.leases.store(lease_id, results)
        self.engine.wake(self._study_id)

    def release(self, lease_id: str, runs: Sequence[int]) -> None:
        with self._translated():
            self._announce(self._store.leases.release(lease_id, runs))

    def _announce(self, simulator: str) -> None:
        with self._work:
            self._changes += 1
            self._work.notify()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            self._trouble = error
            raise Unreachable(str(error)) from error
        except NotFound as error:
            raise Refused(str(error)) from error
