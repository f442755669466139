"""Pages of a study's samples and iterations."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection, select

from leadline_service.errors import NotFound
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.rows import spec_of
from leadline_service.store.tables import from_text, iterations, runs, studies
from leadline_service.views import Iteration, Page, Sample, moment
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.published.amis.draws import draw_of
from leadline_solvers.space import Space

_PAGE_BYTES = 8 * 2**20


class Samples:
    def __init__(self, database: Database) -> None:
        self._database = database

    def page(self, study_id: str, after: int = 0, limit: int = 1000) -> Page[Sample]:
        """In the order they were stored, so that a reader who follows `next` misses none.

        The cursor is the count of samples read so far. Long series make a page shorter.
        """
        own = select(runs).where(runs.c.study_id == study_id).order_by(runs.c.sequence)
        items: list[Sample] = []
        with self._database.read() as connection:
            study = study_row(connection, study_id)
            space, stored = Space(spec_of(study).parameters), study.runs_used + study.runs_imported
            size, chunk = 0, 4
            while (left := min(limit, stored - after) - len(items)) > 0 and size < _PAGE_BYTES:
                query = own.where(runs.c.sequence > after + len(items)).limit(min(chunk, left))
                if not (rows := connection.execute(query).all()):
                    break
                items += [sample_view(row, space) for row in rows]
                size += sum(len(row.outputs or "") for row in rows) + 1
                chunk = min(8 * chunk, 1 + _PAGE_BYTES * len(items) // size)
        read = after + len(items)
        return Page(items=items, next=str(read) if items and read < stored else None)

    def each(self, study_id: str) -> Iterator[Sample]:
        after: str | None = "0"
        while after is not None:
            page = self.page(study_id, int(after))
            yield from page.items
            after = page.next

    def iterations(self, study_id: str, after: int = 0, limit: int = 1000) -> Page[Iteration]:
        query = (
            select(iterations)
            .where(iterations.c.study_id == study_id, iterations.c.number > after)
            .order_by(iterations.c.number)
            .limit(limit + 1)
        )
        with self._database.read() as connection:
            study_row(connection, study_id)
            rows = connection.execute(query).all()
            items = [iteration_view(row) for row in rows[:limit]]
        return Page(items=items, next=str(after + limit) if len(rows) > limit else None)


def study_row(connection: Connection, study_id: str) -> AnyRow:
    row = connection.execute(select(studies).where(studies.c.id == study_id)).first()
    if row is None:
        raise NotFound(f"there is no study '{study_id}'")
    return row


def sample_view(row: AnyRow, space: Space) -> Sample:
    note = from_text(row.note)
    return Sample(
        run=row.id,
        number=row.number,
        purpose=row.purpose,
        parameters=from_text(row.parameters),
        center=row.center and space.parameters(np.array(from_text(row.center))),
        draw=draw_of(note, space),
        seed=row.seed,
        outputs=from_text(row.outputs),
        error=row.error,
        log=row.log,
        note=note,
        worker=row.worker,
        started_at=row.started_at and moment(row.started_at),
        finished_at=moment(row.finished_at),
        fingerprint=row.fingerprint,
    )


def iteration_view(row: AnyRow) -> Iteration:
    return Iteration(
        number=row.number,
        runs_used=row.runs_used,
        recommendation=Recommendation.model_validate_json(row.recommendation),
        diagnostics=from_text(row.diagnostics),
        created_at=moment(row.created_at),
    )
