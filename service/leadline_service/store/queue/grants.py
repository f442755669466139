"""Decides what a worker gets of one study: pending runs, a run to repeat, or nothing."""

import secrets
from collections.abc import Sequence

from sqlalchemy import BigInteger, Connection, bindparam, insert, select, update

from leadline_service.comparison import Repeat
from leadline_service.store.database import AnyRow
from leadline_service.store.queue.handouts import leased_run
from leadline_service.store.rows import choices_of, judge_of, lock, set_values
from leadline_service.store.tables import from_text, leases, many, runs, to_text
from leadline_service.store.trust import checks, repeats, standings
from leadline_service.store.trust.doubts import Doubts
from leadline_service.store.trust.models import Candidate, is_accepted
from leadline_service.store.trust.repeats import Order
from leadline_service.store.trust.standings import Standing
from leadline_workers.fingerprint import is_partial
from leadline_workers.transport.wire import Lease, LeasedRun, LeaseRequest

_OLDEST_PENDING = (
    select(runs.c.id, runs.c.parameters, runs.c.seed, runs.c.state, runs.c.leases_lost)
    .where(runs.c.study_id == bindparam("study"), runs.c.status == "pending")
    .where(runs.c.doubts.is_(None))
    .order_by(runs.c.number)
    .limit(bindparam("most"))
)
_SET_RUNS = update(runs).where(runs.c.id.in_(many("ids", BigInteger)))
_ADD_LEASE = insert(leases)


class Grant:
    """One request for a lease, in a transaction that has locked the study."""

    def __init__(
        self,
        connection: Connection,
        study: AnyRow,
        request: LeaseRequest,
        now: float,
        seconds: float,
    ) -> None:
        self._connection, self._study, self._request = connection, study, request
        self._now, self._seconds = now, seconds
        self._fingerprint = request.fingerprints.get(study.simulator)
        # The time in front keeps the index of leases compact.
        self._id = f"{int(now * 1000):012x}{secrets.token_hex(10)}"
        self._repeating: dict[str, str] = {}
        self._standing = Standing(request.worker)
        if study.watched:
            self._repeating = repeats.in_flight(connection, study.id, now)
            self._standing = standings.get(connection, study.id, request.worker)

    def any_work(self) -> Lease | None:
        connection, study = self._connection, self._study
        room = study.parallelism - study.runs_leased - len(self._repeating)
        if study.state != "running" or room <= 0:
            return None
        if self._standing.is_set_aside:
            if study.open_checks and checks.give_up_if_hopeless(connection, study, self._now):
                return None
            order = repeats.probe(connection, study, self._standing, self._now)
            return None if order is None else self._lease_again(order)
        worker, is_unsure = self._request.worker, is_partial(self._fingerprint)
        if is_unsure and checks.after_a_break(connection, study, worker, self._now):
            self._study = lock(connection, study.id)
        if self._study.open_checks:
            lease = self.comparison_only()
            self._study = lock(connection, study.id)
            if lease is not None or self._study.open_checks:
                return lease
        if not (rows := self._pending(min(self._request.max_runs, room))):
            return None
        candidate = self._candidate()
        if candidate is None or candidate.verdict == "agrees":
            return self._lease_pending(rows)
        return self._repeat(candidate)

    def comparison_only(self) -> Lease | None:
        """Whatever the study's state."""
        candidate = self._candidate()
        if self._standing.is_set_aside:
            return None
        if candidate is not None and candidate.verdict != "agrees":
            return self._repeat(candidate)
        found = checks.next_repeat(self._connection, self._study, self._id, self._repeating)
        return self._lease_repeat("check", found)

    def _candidate(self) -> Candidate | None:
        connection, study, fingerprint = self._connection, self._study, self._fingerprint
        if fingerprint is None or is_accepted(connection, study, fingerprint):
            return None
        candidate = Candidate(connection, study, fingerprint)
        candidate.advance(self._request.worker, self._now)
        return candidate

    def _repeat(self, candidate: Candidate) -> Lease | None:
        return self._lease_repeat("comparison", candidate.next_repeat(self._id, self._repeating))

    def _lease_repeat(self, purpose: str, found: tuple[int, Repeat] | None) -> Lease | None:
        if found is None:
            return None
        index, repeat = found
        return self._lease_again(Order(purpose, repeat.run, repeat.seed, index))

    def _pending(self, most: int) -> Sequence[AnyRow]:
        connection, study, rows = self._connection, self._study, []
        if study.watched:
            rows = Doubts(connection, study, self._now).for_worker(self._standing, most)
        if (left := most - len(rows)) > 0:
            rows += connection.execute(_OLDEST_PENDING, {"study": study.id, "most": left})
        # A run that was lost twice goes alone: if it kills workers, it takes no others with it.
        suspect = next((at for at, row in enumerate(rows) if row.leases_lost > 1), len(rows))
        return rows[: max(suspect, 1)]

    def _lease_pending(self, rows: Sequence[AnyRow]) -> Lease:
        connection, study, now = self._connection, self._study, self._now
        held = {"status": "leased", "lease_id": self._id, "expires_at": now + self._seconds}
        connection.execute(_SET_RUNS, {"ids": [row.id for row in rows], "obstacle": None, **held})
        set_values(connection, study.id, runs_leased=study.runs_leased + len(rows), leased_at=now)
        return self._lease([leased_run(row) for row in rows])

    def _lease_again(self, order: Order) -> Lease:
        stored = self._connection.scalar(select(runs.c.parameters).where(runs.c.id == order.run))
        run = LeasedRun(id=order.run, parameters=from_text(stored), seed=order.seed)
        expires_at = self._now + self._seconds
        return self._lease([run], purpose=order.purpose, repeat=order.repeat, expires_at=expires_at)

    def _lease(self, leased: list[LeasedRun], **columns: object) -> Lease:
        study = self._study
        row = {
            "id": self._id,
            "study_id": study.id,
            "worker": self._request.worker,
            "fingerprint": self._fingerprint,
            "runs": to_text([run.id for run in leased]),
            "created_at": self._now,
        }
        self._connection.execute(_ADD_LEASE, row | columns)
        return Lease(
            id=self._id,
            study=study.id,
            simulator=study.simulator,
            outputs=judge_of(study).needed,
            expires_in=self._seconds,
            runs=leased,
            choices=choices_of(study),
        )
