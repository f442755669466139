"""Imported samples that are stored, but are not the study's.

Such a row has the status `aside`, a negative number and no sequence, so no reader of samples meets
it.
"""

from sqlalchemy import ColumnElement, Connection, and_, case, func, select, update

from leadline_service.store.database import AnyRow
from leadline_service.store.queue.outcomes import SET_RUN
from leadline_service.store.rows import set_values
from leadline_service.store.tables import runs, solver_states

ASIDE = "aside"


def is_unstarted(connection: Connection, study: AnyRow) -> bool:
    """Until its solver's first step a study has only imported samples, and can give them up."""
    stepped = solver_states.c.document.is_not(None)
    return not connection.scalar(select(stepped).where(solver_states.c.study_id == study.id))


def in_question(connection: Connection, study: AnyRow, fingerprint: str) -> ColumnElement[bool]:
    """The imported samples with this fingerprint that no solver has seen."""
    if is_unstarted(connection, study):
        return and_(runs.c.study_id == study.id, runs.c.fingerprint == fingerprint)
    return _aside(study, fingerprint)


def next_number(connection: Connection, study: AnyRow) -> int:
    """It and all below it are free."""
    lowest = select(func.min(runs.c.number)).where(runs.c.study_id == study.id)
    return min(connection.scalar(lowest) or 0, 0) - 1


def take_in(connection: Connection, study: AnyRow, fingerprint: str) -> None:
    """They follow the study's other runs, as if they had just been imported."""
    query = select(runs.c.id).where(_aside(study, fingerprint)).order_by(runs.c.id)
    if not (ids := connection.scalars(query).all()):
        return
    first, last = study.runs_requested + study.runs_imported, study.runs_used + study.runs_imported
    rows = [
        {"run": run, "number": first + n, "sequence": last + 1 + n} for n, run in enumerate(ids)
    ]
    status = case((runs.c.error.is_(None), "done"), else_="failed")
    connection.execute(SET_RUN.values(status=status, batch_end=first + len(ids)), rows)
    total = study.runs_imported + len(ids)
    set_values(connection, study.id, runs_imported=total, version=study.version + 1)


def put_aside(connection: Connection, study: AnyRow, fingerprint: str) -> None:
    """Those that an unstarted study holds. The others close the gap."""
    if not is_unstarted(connection, study):
        return
    held = (runs.c.study_id == study.id, runs.c.status != ASIDE)
    moved = update(runs).where(*held, runs.c.fingerprint == fingerprint)
    number = next_number(connection, study) - runs.c.number
    count = connection.execute(moved.values(status=ASIDE, number=number, sequence=None)).rowcount
    total = study.runs_imported - count
    for column, first in ((runs.c.number, 0), (runs.c.sequence, 1)) if count and total else ():
        ids = connection.scalars(select(runs.c.id).where(*held).order_by(column))
        rows = [{"run": run, column.name: place} for place, run in enumerate(ids, first)]
        connection.execute(SET_RUN.values(batch_end=total), rows)
    set_values(connection, study.id, runs_imported=total, version=study.version + 1)


def _aside(study: AnyRow, fingerprint: str) -> ColumnElement[bool]:
    return and_(
        runs.c.study_id == study.id, runs.c.status == ASIDE, runs.c.fingerprint == fingerprint
    )
