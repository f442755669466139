"""The worker loop: lease runs, do them, spool and post their results."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from leadline_core.retries import Retry
from leadline_workers.fingerprint import Fingerprint, Reading
from leadline_workers.obstacles import RunSignals
from leadline_workers.runtime.board import HEARTBEATS_A_LEASE, Place, heartbeat_gap
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.spool import Spool, set_aside
from leadline_workers.simulators.base import SetupError, Simulator, SimulatorSource, TextRefused
from leadline_workers.simulators.keeping import keeping
from leadline_workers.transport.link import Link, NotAllowed, Refused, Unreachable
from leadline_workers.transport.wire import (
    MAX_RESULTS_BYTES,
    Lease,
    LeasedRun,
    LeaseRequest,
    Result,
)

log = logging.getLogger(__name__)

BATCH_SECONDS = 0.1
"""Cheap runs are leased and posted in batches of about this much work."""

_LARGEST_BATCH = 256
_TICK_SECONDS = 0.25
_LONGEST_RETRY_GAP = 3.0
_LAST_TRY_SECONDS = 60.0
"""A worker that is stopping tries this long, then leaves the results in its spool."""

ItemT = TypeVar("ItemT")


class Source(Protocol):
    @property
    def fingerprint(self) -> Fingerprint | None: ...

    def open(self) -> Simulator: ...

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None: ...


class _Stop(RunSignals):
    """Also set when the worker aborts, which must not wait for a keeper stuck in a request."""

    def __init__(self, lifecycle: Lifecycle) -> None:
        super().__init__()
        self._lifecycle = lifecycle

    def is_set(self) -> bool:
        return super().is_set() or self._lifecycle.aborted

    def wait(self, timeout: float | None = None) -> bool:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self.is_set() and (left := deadline - time.monotonic()) > 0:
            super().wait(min(left, _TICK_SECONDS))
        return self.is_set()


@dataclass
class _Hold:
    """A lease in hand. The slot and its keeper both take from its queues."""

    lease: Lease
    unstarted: deque[LeasedRun]
    heartbeat_at: float
    stop: RunSignals
    fingerprint: str | None
    """What the server was told of the simulator, and will record with the results."""
    unwanted: deque[LeasedRun] = field(default_factory=deque)
    unsent: deque[Result] = field(default_factory=deque)
    taken_at: float = field(default_factory=time.monotonic)
    obstacle: str | None = None
    """The last that the server was told of."""


class Slot:
    """Does one run at a time. A second thread keeps the lease alive meanwhile.

    With a `place` on its worker's board, the slot leaves the heartbeats to the worker.
    """

    def __init__(
        self,
        link: Link,
        sources: Mapping[str, Source],
        worker: str,
        lifecycle: Lifecycle,
        spool: Spool | None,
        place: Place | None = None,
    ) -> None:
        self._link, self._sources, self._worker = link, sources, worker
        self._lifecycle, self._spool, self._place = lifecycle, spool, place
        self._simulators: dict[str, Simulator] = {}
        self._loaded: dict[str, Reading] = {}
        """By open simulator, its fingerprint when it was opened."""
        self._fitting: set[str] = set()
        """The studies that were found to fit their simulators."""
        self._batch = 1
        self._hold: _Hold | None = None
        self._sending = threading.Lock()
        self._closed = threading.Event()
        threading.Thread(target=self._keep, name="keeper", daemon=True).start()

    @property
    def busy(self) -> bool:
        return self._hold is not None

    def work(self, wait: float) -> bool:
        """Take one lease and see it through; False if none came within `wait` seconds."""
        known = {name: self._fingerprint(name) for name in self._sources}
        request = LeaseRequest(
            worker=self._worker,
            simulators=list(self._sources),
            max_runs=self._batch,
            wait=wait,
            fingerprints={name: value for name, value in known.items() if value is not None},
        )
        lease = self._link.lease(request)
        if lease is None:
            return False
        if self._place is not None:
            self._place.show(lease)
        heartbeat_at, stop = _next_heartbeat(lease.expires_in), _Stop(self._lifecycle)
        hold = _Hold(lease, deque(lease.runs), heartbeat_at, stop, known[lease.simulator])
        self._hold = hold
        source = self._sources[lease.simulator]
        try:
            with keeping(source, lease.study, lambda: self._link.scores(lease.id)):
                self._see_through(hold)
        finally:
            self._hold = None
            if self._place is not None:
                self._place.clear()
        return True

    def close(self) -> None:
        self._closed.set()
        while self._simulators:
            self._simulators.popitem()[1].close()

    def _see_through(self, hold: _Hold) -> None:
        unfinished: list[LeasedRun] = []
        refusal = None
        try:
            self._do_runs(hold, unfinished)
        except TextRefused as error:
            refusal = str(error)
        finally:
            with self._sending:
                self._send(hold, patient=True)
            if refusal is None:
                hold.unwanted.extend(unfinished)
                self._give_back(hold)
            else:
                self._refuse(hold.lease, refusal)

    def _refuse(self, lease: Lease, cause: str) -> None:
        """If the server does not hear of it, the lease expires and the next is refused."""
        log.warning("a study is refused: %s", cause, extra={"study": lease.study})
        with suppress(Unreachable, Refused):
            self._link.refuse(lease.id, cause)

    def _do_runs(self, hold: _Hold, unfinished: list[LeasedRun]) -> None:
        self._lifecycle.note_work()
        name, look_at = hold.lease.simulator, 0.0
        while not self._lifecycle.draining and not hold.stop.is_set():
            if time.monotonic() >= look_at:
                # The simulator may have been edited while this slot waited for the lease.
                if self._fingerprint(name) != hold.fingerprint:
                    return
                look_at = time.monotonic() + BATCH_SECONDS
            try:
                unfinished.append(hold.unstarted.popleft())
            except IndexError:
                break
            began = time.monotonic()
            result = self._run(hold, unfinished[0])
            if result is None or result.error is not None:
                self._close_if_edited(name)
                look_at = 0.0
            # A scheduler signals the simulator along with its worker, which is no fault of the run.
            if result is None or (result.error is not None and self._lifecycle.draining):
                return
            hold.unsent.append(result)
            unfinished.clear()
            self._lifecycle.note_work(time.monotonic() - began)
        each = (time.monotonic() - hold.taken_at) / len(hold.lease.runs)
        fitting = int(BATCH_SECONDS / max(each, 1e-6))
        self._batch = max(1, min(fitting, 4 * self._batch, _LARGEST_BATCH))

    def _run(self, hold: _Hold, run: LeasedRun) -> Result | None:
        name = hold.lease.simulator
        if name not in self._simulators:
            if (fingerprint := self._sources[name].fingerprint) is not None:
                self._loaded[name] = fingerprint.read()
            self._simulators[name] = self._sources[name].open()
        try:
            # A study comes from the server, and need not be the one in the worker's file.
            if hold.lease.study not in self._fitting:
                source = self._sources[name]
                if isinstance(source, SimulatorSource):
                    source.check_submitted(hold.lease, run)
                else:
                    source.check_study(list(run.parameters), hold.lease.outputs)
                self._fitting.add(hold.lease.study)
            return self._simulators[name].run(run, hold.stop, hold.lease.outputs)
        except TextRefused:
            raise
        except SetupError as error:
            return Result(run=run.id, error=str(error))
        except Exception as error:
            # Handing the run back would only pass it on to the next worker, for ever.
            log.exception("the simulator's adapter failed", extra={"run": run.id})
            self._simulators.pop(name).close()
            return Result(run=run.id, error=f"{type(error).__name__}: {error}")

    def _fingerprint(self, name: str) -> str | None:
        fingerprint = self._sources[name].fingerprint
        loaded = self._loaded.get(name) if name in self._simulators else None
        if fingerprint is None:
            return None
        reading = fingerprint.read(loaded)
        if loaded is not None and loaded.data != reading.data:
            # Its process may hold the old data, and would then vouch for the new.
            self._simulators.pop(name).close()
            reading = fingerprint.read()
        return reading.value

    def _close_if_edited(self, name: str) -> None:
        """After a failure the simulator's process may be started again, with the new code."""
        fingerprint, loaded = self._sources[name].fingerprint, self._loaded.get(name)
        edited = fingerprint and loaded and fingerprint.read().modules != loaded.modules
        if edited and (simulator := self._simulators.pop(name, None)):
            simulator.close()

    def _send(self, hold: _Hold, patient: bool) -> None:
        """Spool and post the finished runs. Unless `patient`, try only once."""
        parts = _parts(_emptied(hold.unsent))
        paths = [self._spool.keep(hold.lease.id, part) if self._spool else None for part in parts]
        for part, path in zip(parts, paths, strict=True):
            try:
                self._post(hold, part, patient)
            except (Unreachable, NotAllowed) as error:
                if path is None:
                    hold.unsent.extend(part)
                if patient:
                    log.warning("results not delivered: %s", error, extra={"spooled": str(path)})
            except Refused as error:
                if path:
                    set_aside(path, error)
            else:
                if path:
                    path.unlink(missing_ok=True)

    def _post(self, hold: _Hold, results: Sequence[Result], patient: bool) -> None:
        began = time.monotonic()

        def is_passing(error: BaseException) -> bool:
            leaving = self._lifecycle.draining and time.monotonic() - began > _LAST_TRY_SECONDS
            is_over = not patient or leaving or self._lifecycle.aborted
            return isinstance(error, Unreachable) and not is_over

        retry = Retry(is_passing, first_pause=0.1, longest_pause=_LONGEST_RETRY_GAP)
        retry.call(lambda: self._link.post(hold.lease.id, results))

    def _give_back(self, hold: _Hold) -> None:
        if runs := _emptied(hold.unstarted) + _emptied(hold.unwanted):
            try:
                self._link.release(hold.lease.id, [run.id for run in runs])
            except (Unreachable, Refused):
                # The keeper tries again; after the last run, the lease just expires.
                hold.unwanted.extend(runs)

    def _keep(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            if (hold := self._hold) is None:
                continue
            self._lifecycle.note_work()
            if self._place is not None:
                if self._place.must_stop(hold.lease):
                    hold.stop.set()
            elif time.monotonic() >= hold.heartbeat_at:
                self._heartbeat(hold)
            if (obstacle := hold.stop.obstacle) != hold.obstacle:
                with suppress(Unreachable):
                    # Its study may have been deleted meanwhile.
                    with suppress(Refused):
                        self._link.note_obstacle(hold.lease.id, obstacle)
                    hold.obstacle = obstacle
            if time.monotonic() - hold.taken_at > 5 * BATCH_SECONDS:
                # A slow run in a batch must neither hide finished runs nor hold up waiting ones.
                if hold.unsent and self._sending.acquire(blocking=False):
                    try:
                        self._send(hold, patient=False)
                    finally:
                        self._sending.release()
                self._give_back(hold)

    def _heartbeat(self, hold: _Hold) -> None:
        try:
            seconds = self._link.heartbeat(hold.lease.id)
        except (Unreachable, Refused):
            # Silence is no reason to throw a run away: its result is welcome even when late.
            seconds = min(hold.lease.expires_in, HEARTBEATS_A_LEASE)
        if seconds is None:
            hold.stop.set()
        hold.heartbeat_at = _next_heartbeat(seconds or hold.lease.expires_in)


def _next_heartbeat(expires_in: float) -> float:
    return time.monotonic() + heartbeat_gap(expires_in)


def _emptied(queue: deque[ItemT]) -> list[ItemT]:
    items = []
    with suppress(IndexError):
        while True:
            items.append(queue.popleft())
    return items


def _parts(results: list[Result]) -> list[list[Result]]:
    """The results in groups that each fit a request."""
    parts: list[list[Result]] = []
    room = 0
    for result in results:
        size = len(result.model_dump_json())
        if size > room:
            parts.append([])
            room = MAX_RESULTS_BYTES // 4
        parts[-1].append(result)
        room -= size
    return parts
