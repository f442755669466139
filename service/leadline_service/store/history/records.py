"""A study's samples for its analysis, thinned so that the cost does not grow with the study."""

from collections.abc import Mapping

from sqlalchemy import func, select

from leadline_core.values import Value
from leadline_service.store.database import Database
from leadline_service.store.history.charts import _rows_at, sample_count, thinned
from leadline_service.store.history.samples import study_row
from leadline_service.store.tables import from_text, runs, to_text
from leadline_solvers.analysis import Record

_CHARACTERS = 24_000_000
"""Of outputs. Long series make for fewer samples."""
_FEWEST = 24
_PROBES = 16


def records_of(
    database: Database, study_id: str, answer: Mapping[str, Value], most: int
) -> list[Record]:
    """About `most` samples at most, in the order of their runs, with some at `answer`."""
    own = runs.c.study_id == study_id
    query = select(runs.c.number, runs.c.parameters, runs.c.seed, runs.c.outputs, runs.c.purpose)
    with database.read() as connection:
        total = sample_count(study_row(connection, study_id))
        lengths = select(func.length(runs.c.outputs).label("length")).where(own)
        probed = _rows_at(connection, lengths, runs.c.sequence, thinned(total, _PROBES))
        longest = max([1, *(row.length or 0 for row in probed)])
        most = min(most, max(_CHARACTERS // longest, _FEWEST))
        rows = list(_rows_at(connection, query.where(own), runs.c.sequence, thinned(total, most)))
        text = to_text(answer)
        if total > most and all(row.parameters != text for row in rows):
            there = query.where(own, runs.c.status == "done", runs.c.parameters == text)
            rows += connection.execute(there.limit(most // 8)).all()
    return [
        Record(from_text(row.parameters), row.seed, from_text(row.outputs), row.purpose)
        for row in sorted(rows, key=lambda row: row.number)
    ]
