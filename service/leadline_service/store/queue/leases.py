"""Runs as the queue: pending → leased → done or failed."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import BigInteger, Connection, Double, Text, bindparam, case, select, update

from leadline_service.comparison import POINTS
from leadline_service.errors import NotFound
from leadline_service.store import clock
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.queue.grants import Grant
from leadline_service.store.queue.outcomes import SET_RUN, settle
from leadline_service.store.queue.results import RETURNED, take_results
from leadline_service.store.queue.scores import scores_of
from leadline_service.store.queue.workers import Workers
from leadline_service.store.rows import lock, set_values
from leadline_service.store.tables import from_text, leases, many, runs, studies
from leadline_service.store.trust import repeats
from leadline_service.store.trust.doubts import Doubts
from leadline_workers.transport.scores import Score
from leadline_workers.transport.wire import Lease, LeaseRequest, Result

LEASE_SECONDS = 30.0
MAX_LEASES_LOST = 5
"""A run that has outlived this many workers is taken to be what kills them."""

# The more a run has cost, the longer its worker may be silent: a tenth of its age, up to this.
_LONGEST_LEASE = 900.0
_LONGEST_CAUSE = 500

_PENDING = case(
    (studies.c.open_checks > 0, POINTS * studies.c.open_checks),
    else_=studies.c.runs_requested - studies.c.runs_used - studies.c.runs_leased,
)
_ROOM = studies.c.parallelism - studies.c.runs_leased
_HAS_WORK = (studies.c.state == "running", _PENDING > 0, _ROOM > 0)
_NEEDIEST = (
    select(studies.c.id)
    .where(*_HAS_WORK, studies.c.simulator.in_(bindparam("simulators", expanding=True)))
    .order_by(studies.c.runs_leased, studies.c.leased_at)
)
_AMONG = runs.c.id.in_(many("ids", BigInteger))
_SET_RUNS = update(runs).where(_AMONG)
_SET_HELD = _SET_RUNS.where(runs.c.lease_id == bindparam("lease"), runs.c.status == "leased")
# An expired run remembers its lease until another one takes it.
_SET_EXPIRED = _SET_RUNS.where(runs.c.lease_id == bindparam("lease"), runs.c.status == "pending")
_LEASE = select(leases).where(leases.c.id == bindparam("lease"))
_LEASES = (
    select(leases.c.id, leases.c.runs, leases.c.created_at, studies.c.simulator)
    .join(studies)
    .where(leases.c.id.in_(many("leases", Text)))
)
# It waits for no row, so it needs no study's lock to stay out of a deadlock.
_HOLDERS = (
    select(runs.c.id, runs.c.lease_id, runs.c.status)
    .where(_AMONG)
    .with_for_update(key_share=True, skip_locked=True)
)
_NOW, _LEAST = bindparam("now", type_=Double), bindparam("least", type_=Double)
_EARNED = case(
    (_NOW - leases.c.created_at > 10 * _LONGEST_LEASE, _LONGEST_LEASE),
    else_=(_NOW - leases.c.created_at) / 10,
)
# `seconds_at` in SQL, so that one statement serves leases of any age.
_RENEW = _SET_RUNS.values(
    expires_at=select(_NOW + case((_EARNED > _LEAST, _EARNED), else_=_LEAST))
    .where(leases.c.id == runs.c.lease_id)
    .scalar_subquery()
)


@dataclass(frozen=True)
class Stored:
    """What a commit of results changed."""

    study_id: str
    simulator: str
    count: int
    unblocked: bool
    """Runs can now be leased that could not before."""


class Leases:
    def __init__(self, database: Database, workers: Workers, seconds: float) -> None:
        self._database, self._workers = database, workers
        self.seconds = seconds

    def take(self, request: LeaseRequest, study_id: str | None = None) -> Lease | None:
        """Lease the oldest runs of the study that has the fewest in flight, or of `study_id`."""
        return self.search(request, study_id)[0]

    def search(
        self, request: LeaseRequest, study_id: str | None = None
    ) -> tuple[Lease | None, bool]:
        """As `take`, and whether a study passed this worker over that may have runs for others."""
        self._workers.heard(request.worker, request.simulators, request.fingerprints)
        candidates: Sequence[str]
        if study_id is None:
            with self._database.read() as connection:
                candidates = connection.scalars(_NEEDIEST, {"simulators": request.simulators}).all()
        else:
            candidates = [study_id]
        is_passed_over = False
        for candidate in candidates:
            with suppress(NotFound), self._database.write() as connection:
                study = lock(connection, candidate)
                grant = Grant(connection, study, request, clock.now(connection), self.seconds)
                if lease := grant.any_work():
                    return lease, False
                is_passed_over |= bool(study.watched)
        return None, is_passed_over

    def take_repeat(self, request: LeaseRequest, study_id: str) -> Lease | None:
        """Lease only what compares the worker's simulator with the study's, in any state."""
        with self._database.write() as connection:
            study = lock(connection, study_id)
            now = clock.now(connection)
            return Grant(connection, study, request, now, self.seconds).comparison_only()

    def demand(self) -> dict[str, int]:
        """By simulator, the runs that could be leased now."""
        counts: dict[str, int] = {}
        with self._database.read() as connection:
            query = select(studies.c.simulator, _PENDING, _ROOM).where(*_HAS_WORK)
            for simulator, pending, room in connection.execute(query):
                counts[simulator] = counts.get(simulator, 0) + min(pending, room)
        return counts

    def simulators_of(self, lease_ids: Collection[str]) -> set[str]:
        with self._database.read() as connection:
            rows = connection.execute(_LEASES, {"leases": list(lease_ids)})
            return {row.simulator for row in rows}

    def renew(self, lease_id: str) -> float | None:
        """The seconds that the lease now has; None if it holds no run any more.

        An expired lease gets its runs back if nobody has taken them: they may be nearly done.
        """
        try:
            with self._database.write() as connection:
                lease, study = _open(connection, lease_id)
                now = clock.now(connection)
                seconds = self.seconds_at(now - lease.created_at)
                is_live = _extend(connection, study, lease, now + seconds)
        except NotFound:
            return None
        self._workers.heard(lease.worker, [study.simulator])
        return seconds if is_live else None

    def renew_held(self, lease_ids: Collection[str]) -> dict[str, float]:
        """As `renew`, in one commit that waits for no lock, for the leases that simply go on.

        The others are left out, and need `renew`.
        """
        if not lease_ids:
            return {}
        with self._database.write() as connection:
            now = clock.now(connection)
            found = connection.execute(_LEASES, {"leases": list(lease_ids)}).all()
            # A batch is soon over, and one of its runs could be skipped here.
            own = {row.id: ids[0] for row in found if len(ids := from_text(row.runs)) == 1}
            held = {
                lease: run
                for run, lease, status in connection.execute(_HOLDERS, {"ids": list(own.values())})
                if status == "leased" and own.get(lease) == run
            }
            renewal = {"ids": list(held.values()), "now": now, "least": self.seconds}
            connection.execute(_RENEW, renewal)
        return {row.id: self.seconds_at(now - row.created_at) for row in found if row.id in held}

    def seconds_at(self, age: float) -> float:
        return max(self.seconds, min(age / 10, _LONGEST_LEASE))

    def release(self, lease_id: str, run_ids: Collection[int] | None = None) -> str:
        """Return runs, or all that the lease holds, with no mark against them.

        Gives the name of their simulator.
        """
        with self._database.write() as connection:
            lease, study = _open(connection, lease_id)
            _return_runs(connection, study, lease, run_ids)
            return str(study.simulator)

    def refuse(self, lease_id: str, cause: str) -> str:
        """Return the lease's runs and stop their study, whose id this gives."""
        with self._database.write() as connection:
            lease, study = _open(connection, lease_id)
            _return_runs(connection, study, lease, None)
            if study.state == "running":
                reason = (
                    f"the worker `{lease.worker}` refuses this study: {_one_line(cause)}.\n"
                    "The refusal used no budget. Mend the worker's file, restart it and resume "
                    "the study; or submit a changed study under another name."
                )
                stop = {"state": "failed", "reason": reason, "ended_at": clock.now(connection)}
                set_values(connection, study.id, version=study.version + 1, **stop)
            return str(study.id)

    def note_obstacle(self, lease_id: str, cause: str | None) -> None:
        """Why the worker cannot start the lease's runs; None once it can."""
        with self._database.write() as connection:
            lease, _ = _open(connection, lease_id)
            words = cause and _one_line(cause)
            held = {"ids": from_text(lease.runs), "lease": lease_id}
            connection.execute(_SET_HELD, {**held, "obstacle": words or None})

    def release_where(self, study_id: str, is_gone: Callable[[str], bool]) -> None:
        """Return the study's runs from the workers that are known to be gone."""
        query = (
            select(leases.c.id, leases.c.worker)
            .join(runs, runs.c.lease_id == leases.c.id)
            .where(runs.c.study_id == study_id, runs.c.status == "leased")
        )
        with self._database.read() as connection:
            holders = {row.id: row.worker for row in connection.execute(query)}
            holders |= repeats.in_flight(connection, study_id, clock.now(connection))
        for lease_id, worker in holders.items():
            if is_gone(worker):
                self.release(lease_id)

    def store(self, lease_id: str, results: Sequence[Result], is_alone: bool = False) -> Stored:
        """Commit results, even if their lease has expired.

        A failure waits for another worker to try its run, unless this one `is_alone`.
        """
        with self._database.write() as connection:
            lease, study = _open(connection, lease_id)
            now = clock.now(connection)
            count, samples = take_results(connection, study, lease, results, now, is_alone)
            waiting = study.runs_requested > study.runs_used + study.runs_leased
            unblocked = samples < count or (waiting and study.runs_leased >= study.parallelism)
            return Stored(study.id, study.simulator, count, unblocked)

    def scores(self, lease_id: str) -> list[Score]:
        with self._database.read() as connection:
            return scores_of(connection, lease_id)

    def expire(self) -> int:
        """Return the runs of silent workers to the queue, and say how many there were."""
        with self._database.read() as connection:
            now, count = clock.now(connection), 0
            overdue = set(
                connection.scalars(select(runs.c.study_id).where(runs.c.expires_at < now))
            )
        for study_id in overdue:
            with suppress(NotFound), self._database.write() as connection:
                count += _expire(connection, lock(connection, study_id), now)
        return count

    def resolve_doubts(self, study_id: str) -> int:
        """Store the failures for which no second opinion will come, and say how many."""
        with self._database.write() as connection:
            return Doubts(connection, lock(connection, study_id), clock.now(connection)).resolve()


def _open(connection: Connection, lease_id: str) -> tuple[AnyRow, AnyRow]:
    lease = connection.execute(_LEASE, {"lease": lease_id}).first()
    if lease is None:
        raise NotFound(f"there is no lease '{lease_id}'; its study may have been deleted")
    return lease, lock(connection, lease.study_id)


def _one_line(cause: str) -> str:
    return " ".join(cause.split())[:_LONGEST_CAUSE]


def _return_runs(
    connection: Connection, study: AnyRow, lease: AnyRow, run_ids: Collection[int] | None
) -> None:
    ids = [run for run in from_text(lease.runs) if run_ids is None or run in run_ids]
    if lease.purpose is not None and ids:
        repeats.set_expiry(connection, lease.id, None)
    changed = connection.execute(_SET_HELD, {"ids": ids, "lease": lease.id, **RETURNED})
    set_values(connection, study.id, runs_leased=study.runs_leased - changed.rowcount)


def _extend(connection: Connection, study: AnyRow, lease: AnyRow, expires_at: float) -> bool:
    if study.state == "cancelled":
        return False
    if lease.purpose is not None:
        return repeats.set_expiry(connection, lease.id, expires_at)
    held = {"ids": from_text(lease.runs), "lease": lease.id, "expires_at": expires_at}
    if connection.execute(_SET_HELD, held).rowcount:
        return True
    if study.runs_leased + len(held["ids"]) > study.parallelism:
        return False
    regained = _SET_EXPIRED.values(status="leased", leases_lost=runs.c.leases_lost - 1)
    if count := connection.execute(regained, held).rowcount:
        set_values(connection, study.id, runs_leased=study.runs_leased + count)
    return bool(count)


def _expire(connection: Connection, study: AnyRow, now: float) -> int:
    # Not UPDATE … RETURNING, which SQLite has only from 3.35 on.
    overdue = (runs.c.study_id == study.id, runs.c.status == "leased", runs.c.expires_at < now)
    query = select(runs.c.id, runs.c.leases_lost).where(*overdue).with_for_update(key_share=True)
    lost = connection.execute(query).all()
    returned = {"status": "pending", "expires_at": None}
    if lost:
        rows = [{"run": run, "leases_lost": count + 1, **returned} for run, count in lost]
        connection.execute(SET_RUN, rows)
    error = (
        f"{MAX_LEASES_LOST} workers in a row fell silent during this run; it may be killing them"
    )
    hopeless = [
        {"run": run, "error": error, "finished_at": now}
        for run, count in lost
        if count + 1 >= MAX_LEASES_LOST
    ]
    settle(connection, study, hopeless, len(lost), now)
    return len(lost)
