"""Runs as the queue: pending → leased → done or failed."""

import secrets
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, bindparam, insert, select, update

from leadline_core.outputs import Outcome, UnreadableResult, clean_outputs, judge
from leadline_core.validation import StudyError
from leadline_service.errors import NotFound
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.studies import lock, set_values
from leadline_service.store.tables import from_text, leases, runs, studies, to_text
from leadline_service.store.workers import Workers
from leadline_workers.transport.wire import Lease, LeasedRun, LeaseRequest, Result

LEASE_SECONDS = 30.0
MAX_LEASES_LOST = 5
"""A run that has outlived this many workers is taken to be what kills them."""

# The more a run has cost, the longer its worker may be silent: a tenth of its age, up to this.
_LONGEST_LEASE = 900.0

_PENDING = studies.c.runs_requested - studies.c.runs_used - studies.c.runs_leased
_ROOM = studies.c.parallelism - studies.c.runs_leased
_HAS_WORK = (studies.c.state == "running", _PENDING > 0, _ROOM > 0)
_NEEDIEST = (
    select(studies.c.id)
    .where(*_HAS_WORK, studies.c.simulator.in_(bindparam("simulators", expanding=True)))
    .order_by(studies.c.runs_leased, studies.c.leased_at)
)
_OLDEST_PENDING = (
    select(runs.c.id, runs.c.parameters, runs.c.seed, runs.c.state, runs.c.leases_lost)
    .where(runs.c.study_id == bindparam("study"), runs.c.status == "pending")
    .order_by(runs.c.number)
    .limit(bindparam("most"))
)
_AMONG = runs.c.id.in_(bindparam("ids", expanding=True))
_STATUSES = select(runs.c.id, runs.c.status).where(_AMONG)
_SET_RUNS = update(runs).where(_AMONG)
_SET_HELD = _SET_RUNS.where(runs.c.lease_id == bindparam("lease"), runs.c.status == "leased")
# An expired run remembers its lease until another one takes it.
_SET_EXPIRED = _SET_RUNS.where(runs.c.lease_id == bindparam("lease"), runs.c.status == "pending")
_SET_RUN = update(runs).where(runs.c.id == bindparam("run"))
_LEASE = select(leases).where(leases.c.id == bindparam("lease"))
_ADD_LEASE = insert(leases)
_RETURNED = {"status": "pending", "lease_id": None, "expires_at": None}


@dataclass(frozen=True)
class Stored:
    """What a commit of results changed."""

    study_id: str
    simulator: str
    count: int
    unblocked: bool
    """Runs were waiting for the room that these results made."""


class Leases:
    def __init__(self, database: Database, workers: Workers, seconds: float) -> None:
        self._database, self._workers = database, workers
        self.seconds = seconds

    def take(self, request: LeaseRequest, study_id: str | None = None) -> Lease | None:
        """Lease the oldest runs of the study that has the fewest in flight, or of `study_id`."""
        self._workers.heard(request.worker, request.simulators)
        candidates: Sequence[str]
        if study_id is None:
            with self._database.read() as connection:
                candidates = connection.scalars(_NEEDIEST, {"simulators": request.simulators}).all()
        else:
            candidates = [study_id]
        for candidate in candidates:
            try:
                with self._database.write() as connection:
                    if lease := self._take(connection, lock(connection, candidate), request):
                        return lease
            except NotFound:
                continue
        return None

    def demand(self) -> dict[str, int]:
        """By simulator, the runs that could be leased now."""
        counts: dict[str, int] = {}
        with self._database.read() as connection:
            query = select(studies.c.simulator, _PENDING, _ROOM).where(*_HAS_WORK)
            for simulator, pending, room in connection.execute(query):
                counts[simulator] = counts.get(simulator, 0) + min(pending, room)
        return counts

    def renew(self, lease_id: str) -> float | None:
        """The seconds that the lease now has; None if it holds no run any more.

        An expired lease gets its runs back if nobody has taken them: they may be nearly done.
        """
        try:
            with self._database.write() as connection:
                lease, study = _open(connection, lease_id)
                now = time.time()
                seconds = max(self.seconds, min((now - lease.created_at) / 10, _LONGEST_LEASE))
                held = {
                    "ids": from_text(lease.runs),
                    "lease": lease_id,
                    "expires_at": now + seconds,
                }
                count = connection.execute(_SET_HELD, held).rowcount
                count = count or _take_back(connection, study, held)
        except NotFound:
            return None
        self._workers.heard(lease.worker, [study.simulator])
        return seconds if count else None

    def release(self, lease_id: str, run_ids: Collection[int] | None = None) -> str:
        """Return runs, or all that the lease holds, with no mark against them.

        Gives the name of their simulator.
        """
        with self._database.write() as connection:
            lease, study = _open(connection, lease_id)
            ids = [run for run in from_text(lease.runs) if run_ids is None or run in run_ids]
            changed = connection.execute(_SET_HELD, {"ids": ids, "lease": lease_id, **_RETURNED})
            set_values(connection, study.id, runs_leased=study.runs_leased - changed.rowcount)
            return str(study.simulator)

    def release_where(self, study_id: str, is_gone: Callable[[str], bool]) -> None:
        """Return the study's runs from the workers that are known to be gone."""
        query = (
            select(leases.c.id, leases.c.worker)
            .join(runs, runs.c.lease_id == leases.c.id)
            .where(runs.c.study_id == study_id, runs.c.status == "leased")
        )
        with self._database.read() as connection:
            holders = {row.id: row.worker for row in connection.execute(query)}
        for lease_id, worker in holders.items():
            if is_gone(worker):
                self.release(lease_id)

    def store(self, lease_id: str, results: Sequence[Result]) -> Stored:
        """Commit results. A run's first one wins, even if its lease has expired."""
        with self._database.write() as connection:
            lease, study = _open(connection, lease_id)
            own, needed, now = set(from_text(lease.runs)), from_text(study.outputs), time.time()
            for index, result in enumerate(results):
                if result.run not in own:
                    raise StudyError.at(
                        f"results.{index}.run", f"{result.run} is not in this lease"
                    )
            found = connection.execute(_STATUSES, {"ids": [result.run for result in results]})
            unsettled = {run: status for run, status in found if status in ("pending", "leased")}
            leased = sum(status == "leased" for status in unsettled.values())
            rows = [
                _sample_row(result, _outcome(result, needed), lease, now)
                for result in results
                if unsettled.pop(result.run, None)
            ]
            _settle(connection, study, rows, leased)
            waiting = study.runs_requested > study.runs_used + study.runs_leased
            unblocked = waiting and study.runs_leased >= study.parallelism
            return Stored(study.id, study.simulator, len(rows), unblocked)

    def expire(self) -> int:
        """Return the runs of silent workers to the queue, and say how many there were."""
        now, count = time.time(), 0
        with self._database.read() as connection:
            overdue = set(
                connection.scalars(select(runs.c.study_id).where(runs.c.expires_at < now))
            )
        for study_id in overdue:
            try:
                with self._database.write() as connection:
                    count += _expire(connection, lock(connection, study_id), now)
            except NotFound:
                continue
        return count

    def _take(self, connection: Connection, study: AnyRow, request: LeaseRequest) -> Lease | None:
        most = min(request.max_runs, study.parallelism - study.runs_leased)
        if study.state != "running" or most <= 0:
            return None
        rows = connection.execute(_OLDEST_PENDING, {"study": study.id, "most": most}).all()
        if not rows:
            return None
        # A run that was lost twice goes alone: if it kills workers, it takes no others with it.
        suspect = next((at for at, row in enumerate(rows) if row.leases_lost > 1), len(rows))
        rows = rows[: max(suspect, 1)]
        now, ids = time.time(), [row.id for row in rows]
        # The time in front keeps the index of leases compact.
        lease_id = f"{int(now * 1000):012x}{secrets.token_hex(10)}"
        lease = {"id": lease_id, "study_id": study.id, "worker": request.worker, "created_at": now}
        connection.execute(_ADD_LEASE, {**lease, "runs": to_text(ids)})
        held = {"status": "leased", "lease_id": lease_id, "expires_at": now + self.seconds}
        connection.execute(_SET_RUNS, {"ids": ids, **held})
        set_values(connection, study.id, runs_leased=study.runs_leased + len(ids), leased_at=now)
        return Lease(
            id=lease_id,
            study=study.id,
            simulator=study.simulator,
            outputs=from_text(study.outputs),
            expires_in=self.seconds,
            runs=[
                LeasedRun(
                    id=run, parameters=from_text(parameters), seed=seed, state=from_text(state)
                )
                for run, parameters, seed, state, _ in rows
            ],
        )


def _open(connection: Connection, lease_id: str) -> tuple[AnyRow, AnyRow]:
    lease = connection.execute(_LEASE, {"lease": lease_id}).first()
    if lease is None:
        raise NotFound(f"there is no lease '{lease_id}'; its study may have been deleted")
    return lease, lock(connection, lease.study_id)


def _take_back(connection: Connection, study: AnyRow, held: dict[str, Any]) -> int:
    if study.state == "cancelled" or study.runs_leased + len(held["ids"]) > study.parallelism:
        return 0
    regained = _SET_EXPIRED.values(status="leased", leases_lost=runs.c.leases_lost - 1)
    if count := connection.execute(regained, held).rowcount:
        set_values(connection, study.id, runs_leased=study.runs_leased + count)
    return count


def _outcome(result: Result, needed: list[str]) -> Outcome:
    if result.outputs is None:
        return Outcome(error=result.error or "the worker gave no cause")
    try:
        return judge(clean_outputs(result.outputs), needed)
    except UnreadableResult as error:
        return Outcome(error=str(error))


def _sample_row(result: Result, outcome: Outcome, lease: AnyRow, now: float) -> dict[str, Any]:
    started = lease.created_at if result.seconds is None else now - result.seconds
    return {
        "run": result.run,
        "outputs": to_text(outcome.outputs),
        "error": outcome.error,
        "log": result.log,
        "worker": lease.worker,
        "started_at": max(started, lease.created_at),
        "finished_at": now,
    }


def _settle(connection: Connection, study: AnyRow, rows: list[dict[str, Any]], leased: int) -> None:
    """Give runs their outcomes; `leased` fewer of the study's runs are then in flight."""
    if not rows and not leased:
        return
    for sequence, row in enumerate(rows, study.runs_used + study.runs_imported + 1):
        status = "done" if row["error"] is None else "failed"
        row.update(sequence=sequence, status=status, lease_id=None, expires_at=None)
    if rows:
        connection.execute(_SET_RUN, rows)
    set_values(
        connection,
        study.id,
        runs_used=study.runs_used + len(rows),
        runs_failed=study.runs_failed + sum(row["error"] is not None for row in rows),
        runs_leased=study.runs_leased - leased,
        leased_at=time.time(),
    )


def _expire(connection: Connection, study: AnyRow, now: float) -> int:
    lost = connection.execute(
        update(runs)
        .where(runs.c.study_id == study.id, runs.c.status == "leased", runs.c.expires_at < now)
        .values(leases_lost=runs.c.leases_lost + 1, status="pending", expires_at=None)
        .returning(runs.c.id, runs.c.leases_lost)
    ).all()
    error = (
        f"{MAX_LEASES_LOST} workers in a row fell silent during this run; it may be killing them"
    )
    hopeless = [
        {"run": run, "error": error, "finished_at": now}
        for run, count in lost
        if count >= MAX_LEASES_LOST
    ]
    _settle(connection, study, hopeless, len(lost))
    return len(lost)
