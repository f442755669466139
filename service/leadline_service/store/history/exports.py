"""All samples of a study as of one moment, read a little at a time."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import select

from leadline_service.errors import NotFound
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.history.samples import sample_view, study_row
from leadline_service.store.rows import spec_of
from leadline_service.store.tables import from_text, runs
from leadline_service.views import Sample
from leadline_solvers.published.amis.draws import is_draw
from leadline_solvers.space import Space

_FIRST_ROWS, _MOST_ROWS = 8, 2000
_CHUNK_CHARACTERS = 2**22


class Export:
    """Samples never change, so each pass gives the same ones while the study goes on."""

    def __init__(self, database: Database, study_id: str) -> None:
        self._database, self._study_id = database, study_id
        with database.read() as connection:
            row = study_row(connection, study_id)
            self.spec = spec_of(row)
        self.count: int = row.runs_used + row.runs_imported

    def samples(self) -> Iterator[Sample]:
        space = Space(self.spec.parameters)
        return (sample_view(row, space) for row in self.rows(*runs.c))

    def outlines(self) -> Iterator[tuple[dict[str, Any], bool, bool]]:
        """Each sample's outputs, and whether it has a center and a draw, to choose columns by."""
        for outputs, center, note in self.rows(runs.c.outputs, runs.c.center, runs.c.note):
            yield from_text(outputs) or {}, center is not None, is_draw(from_text(note))

    def rows(self, *columns: Any) -> Iterator[AnyRow]:
        """In the order stored. `columns` must include the outputs, whose size sets the pace."""
        after, size = 0, _FIRST_ROWS
        while after < self.count:
            end = min(after + size, self.count)
            query = select(*columns).where(
                runs.c.study_id == self._study_id, runs.c.sequence > after, runs.c.sequence <= end
            )
            with self._database.read() as connection:
                chunk = connection.execute(query.order_by(runs.c.sequence)).all()
            if len(chunk) < end - after:
                raise NotFound(f"the study '{self.spec.name}' was deleted while it was being read")
            yield from chunk
            longest = max(len(row.outputs or "") for row in chunk)
            after, size = end, max(1, min(4 * size, _MOST_ROWS, _CHUNK_CHARACTERS // (longest + 1)))
