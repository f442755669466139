"""The runs that a study has leased out, for a holder that has forgotten its leases."""

from dataclasses import dataclass

from sqlalchemy import select

from leadline_service.store.database import AnyRow, Database
from leadline_service.store.tables import from_text, runs
from leadline_workers.transport.wire import LeasedRun

ASK_AND_TELL = "ask-and-tell"
"""The simulator of a study whose caller does its runs. No worker offers it, and no lease ends."""


@dataclass(frozen=True)
class Handout:
    number: int
    lease: str
    run: LeasedRun


def handouts(database: Database, study_id: str, number: int | None = None) -> list[Handout]:
    """In the order of their numbers; or only the one of this number."""
    query = select(runs).where(runs.c.study_id == study_id, runs.c.status == "leased")
    if number is not None:
        query = query.where(runs.c.number == number)
    with database.read() as connection:
        rows = connection.execute(query.order_by(runs.c.number)).all()
    return [Handout(row.number, row.lease_id, leased_run(row)) for row in rows]


def leased_run(row: AnyRow) -> LeasedRun:
    parameters, state = from_text(row.parameters), from_text(row.state)
    return LeasedRun(id=row.id, parameters=parameters, seed=row.seed, state=state)


def is_settled(database: Database, study_id: str, number: int) -> bool:
    """Whether the run of this number has an outcome."""
    query = select(runs.c.sequence).where(runs.c.study_id == study_id, runs.c.number == number)
    with database.read() as connection:
        return connection.scalar(query) is not None
