"""Leases of one stored run that is done again: for a comparison, or by a worker set aside.

Their results are no samples and cost no budget. Such a lease holds no row of `runs`, so it has an
expiry of its own, which is null once it is over.
"""

from dataclasses import dataclass

from sqlalchemy import Connection, select, update

from leadline_core.outputs import Outcome
from leadline_service.store.database import AnyRow
from leadline_service.store.tables import leases
from leadline_service.store.trust import checks, originals, standings
from leadline_service.store.trust.doubts import Doubts
from leadline_service.store.trust.models import Candidate
from leadline_service.store.trust.standings import Standing


@dataclass(frozen=True)
class Order:
    """A run to do again."""

    purpose: str
    run: int
    seed: int
    repeat: int | None = None
    """Its place in a comparison."""


def in_flight(connection: Connection, study_id: str, now: float) -> dict[str, str]:
    """By lease, its worker."""
    query = select(leases.c.id, leases.c.worker, leases.c.expires_at).where(
        leases.c.study_id == study_id, leases.c.expires_at.is_not(None)
    )
    return {row.id: row.worker for row in connection.execute(query) if row.expires_at > now}


def probe(connection: Connection, study: AnyRow, standing: Standing, now: float) -> Order | None:
    """For a worker that is set aside, if it is time."""
    if standing.probe_at is None or standing.probe_at > now:
        return None
    if standing.worker in in_flight(connection, study.id, now).values():
        return None
    run = originals.quickest(connection, study)
    return None if run is None else Order("probe", run.id, run.seed)


def set_expiry(connection: Connection, lease_id: str, expires_at: float | None) -> bool:
    """False if the lease is over."""
    live = update(leases).where(leases.c.id == lease_id, leases.c.expires_at.is_not(None))
    return bool(connection.execute(live.values(expires_at=expires_at)).rowcount)


def record(
    connection: Connection, study: AnyRow, lease: AnyRow, run: int, outcome: Outcome, now: float
) -> bool:
    """False for a result that was posted before."""
    if not set_expiry(connection, lease.id, None):
        return False
    if outcome.error is not None:
        standing = standings.get(connection, study.id, lease.worker)
        if lease.purpose == "probe":
            standing.fail_probe(outcome.error, now)
        else:
            standing.fail(outcome.error)
            standing.overturn(now)
        standings.save(connection, study.id, standing)
    elif lease.purpose == "probe":
        Doubts(connection, study, now).pardon(lease.worker)
    else:
        standings.note_success(connection, study.id, lease.worker)
    if lease.purpose == "comparison":
        candidate = Candidate(connection, study, lease.fingerprint)
        candidate.record(lease, run, outcome, now)
        if candidate.verdict == "agrees":
            checks.close_own(connection, study)
    elif lease.purpose == "check":
        checks.record(connection, study, lease, outcome, now)
    return True
