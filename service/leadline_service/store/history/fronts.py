"""The fronts that a study's iterations have kept."""

from sqlalchemy import select

from leadline_service.store.database import Database
from leadline_service.store.history.samples import iteration_view, study_row
from leadline_service.store.tables import iterations
from leadline_solvers.fronts.answer import FrontPoint


def past_fronts(database: Database, study_id: str) -> list[tuple[int, list[FrontPoint]]]:
    """With the runs used by then, oldest first. Only eight iterations in each doubling of their
    number keep one, so only those are read."""
    with database.read() as connection:
        study = study_row(connection, study_id)
        strides = [1 << bits for bits in range(study.iteration_count.bit_length())]
        numbers = {stride * count for stride in strides for count in range(1, 16)}
        query = select(iterations).where(
            iterations.c.study_id == study.id, iterations.c.number.in_(sorted(numbers))
        )
        steps = map(iteration_view, connection.execute(query.order_by(iterations.c.number)))
        fronts = [(step.runs_used, step.recommendation.front) for step in steps]
    return [(runs, front) for runs, front in fronts if front is not None]
