"""The lease routes as calls, for the slots of the process that steps the study."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import psutil

from leadline_service.engine import Engine
from leadline_service.errors import Conflict, NotFound, StoreError
from leadline_service.local.rescue import Rescue
from leadline_service.store import Store
from leadline_service.views import Study
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.transport.link import Refused, Unreachable
from leadline_workers.transport.scores import Score
from leadline_workers.transport.wire import Lease, LeaseRequest, Result

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0
_LOOK_SECONDS = 0.1
"""Nobody announces a repeat, so a slot that waits for one looks this often."""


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


class LocalLink:
    """A result is committed to disk at once, so it needs a spool only when that fails.

    With `repeats_only` it leases nothing but what compares a changed simulator with the study's.
    """

    def __init__(self, store: Store, study: Study, repeats_only: bool = False) -> None:
        self._store, self._study_id, self._repeats_only = store, study.id, repeats_only
        self._work = threading.Condition()
        self._changes = 0
        self._trouble: StoreError | None = None
        self._rescue = Rescue(study.id)
        self._is_ready = False
        self.simulator, self.worker = study.simulator, f"{_name()}:{os.getpid()}"
        self.lifecycle = Lifecycle()
        """That of the slots which use this link."""
        self.engine = Engine(store, _name(), self._announce, only=study.id, threads=1)
        self._rescue.send(self)
        store.leases.release_where(study.id, _has_died)
        store.identities.forgive(study.id, self.worker)
        self._is_ready = True

    @property
    def trouble(self) -> StoreError | None:
        """The fault of a full, damaged or vanished disk, which waiting would not mend."""
        trouble = self._trouble or self.engine.trouble
        is_lasting = self._store.is_sqlite and "locked" not in str(trouble)
        return trouble if is_lasting else None

    def goes_on(self, is_done: Callable[[], bool]) -> bool:
        try:
            return self.trouble is None and not is_done()
        except StoreError as error:
            self._trouble = error
            if self.trouble is None:
                raise
            return False

    def raise_trouble(self) -> None:
        if (trouble := self.trouble) is not None and self._rescue.count:
            raise StoreError(
                f"{trouble}. Finished runs that it lacks ({self._rescue.count}) wait in "
                f"{self._rescue.folder}, and are stored when the study is run again"
            )
        if trouble is not None:
            raise trouble

    def study(self) -> Study:
        study = self._store.studies.get(self._study_id)
        if study.runs_pending and study.runs_leased < study.parallelism:
            # Runs that nobody announced: those of an expired lease, or of another engine.
            self._announce(study.simulator)
        return study

    def lease(self, request: LeaseRequest) -> Lease | None:
        seen, leases, lease = self._changes, self._store.leases, None
        take = leases.take_repeat if self._repeats_only else leases.take
        if self.trouble is None:
            with suppress(Unreachable), self._translated():
                lease = take(request, self._study_id)
        with self._work:
            if lease is not None:
                # There may be more: each slot that finds work wakes the next.
                self._work.notify()
            elif seen == self._changes:
                self._work.wait(_LOOK_SECONDS if self._repeats_only else request.wait)
        return lease

    def heartbeat(self, lease_id: str) -> float | None:
        with self._translated():
            return self._store.leases.renew(lease_id)

    def post(self, lease_id: str, results: Sequence[Result]) -> None:
        """Returns once the results are on some disk, and waits for room if they cannot be."""
        has_warned = False
        while True:
            try:
                with self._translated():
                    self._store.leases.store(lease_id, results, is_alone=True)
                return self.engine.wake(self._study_id)
            except Unreachable as error:
                if not self._is_ready:
                    raise StoreError(str(error)) from error
                if self.trouble is None or self.lifecycle.aborted:
                    raise
                if self._rescue.keep(lease_id, results):
                    return None
                if not has_warned:
                    log.warning("no disk has room for a finished run; waiting until one has")
                has_warned = True
                time.sleep(_RETRY_SECONDS)

    def scores(self, lease_id: str) -> list[Score]:
        with self._translated():
            return self._store.leases.scores(lease_id)

    def release(self, lease_id: str, runs: Sequence[int]) -> None:
        with self._translated():
            self._announce(self._store.leases.release(lease_id, runs))

    def refuse(self, lease_id: str, cause: str) -> None:
        with self._translated():
            self.engine.wake(self._store.leases.refuse(lease_id, cause))

    def note_obstacle(self, lease_id: str, cause: str | None) -> None:
        with self._translated():
            self._store.leases.note_obstacle(lease_id, cause)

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
        except (NotFound, Conflict) as error:
            raise Refused(str(error)) from error
