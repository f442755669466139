"""A study's data for charts. Each query reads a bounded number of rows by an index."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    Connection,
    Select,
    case,
    func,
    literal,
    select,
    true,
    tuple_,
)

from leadline_service.chart_views import Point, Span, Thinned, Timeline
from leadline_service.store import clock
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.history.samples import iteration_view, sample_view, study_row
from leadline_service.store.rows import spec_of
from leadline_service.store.tables import from_text, iterations, leases, many, runs
from leadline_service.views import Iteration, Page, Sample, moment
from leadline_solvers.space import Space

# A result with long series may take megabytes, and thousands of them are read at once.
_OUTPUT_CHARACTERS = 4_000_000
_ALWAYS_READ = 4000
_GOLDEN_RATIO = 0.6180339887498949
_ANY_NUMBER = 2**62


def thinned(total: int, limit: int) -> Sequence[int]:
    """At most `limit` of the numbers 1 … total, in order, with the first and the last.

    A study moves most at its beginning and is watched at its end, so a quarter goes to each. The
    rest takes one number from each stretch. A stretch is a power of two long, so that a live chart
    keeps its points, and the place within it varies, so as not to fall in step with a stencil.
    """
    if total <= limit:
        return range(1, total + 1)
    edge = max(limit // 4, 1)
    between, room = total - 2 * edge, limit - 2 * edge
    stride = 1 << ((between - 1) // room).bit_length()
    middle = (
        edge + 1 + stretch * stride + int(stretch * _GOLDEN_RATIO % 1 * stride)
        for stretch in range(between // stride)
    )
    return [*range(1, edge + 1), *middle, *range(total - edge + 1, total + 1)]


class Charts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def path(self, study_id: str, limit: int) -> Thinned[Iteration]:
        with self._database.read() as connection:
            study = study_row(connection, study_id)
            items = path_of(connection, study, limit)
        return Thinned(items=items, total=study.iteration_count, read=len(items))

    def points(self, study_id: str, limit: int) -> Thinned[Point]:
        with self._database.read() as connection:
            study = study_row(connection, study_id)
            total = sample_count(study)
            chosen = thinned(total, limit)
            longest = max(_OUTPUT_CHARACTERS // max(len(chosen), 1), _ALWAYS_READ)
            outputs = case((func.length(runs.c.outputs) <= longest, runs.c.outputs))
            query = select(
                runs.c.parameters, runs.c.status, runs.c.purpose, outputs.label("outputs")
            ).where(runs.c.study_id == study_id)
            rows = _rows_at(connection, query, runs.c.sequence, chosen)
            by_point = defaultdict(list)
            for row in rows:
                by_point[row.parameters].append(row)
            objective = from_text(study.outputs)[0]
            items = [_point(group, objective) for group in by_point.values()]
        return Thinned(items=items, total=total, read=len(rows))

    def timeline(self, study_id: str, until: int | None, limit: int) -> Timeline:
        with self._database.read() as connection:
            total = sample_count(study_row(connection, study_id))
            last = total if until is None else min(until, total)
            batches = defaultdict(list)
            for row in timed_samples(connection, study_id, last, limit):
                batches[row.worker, row.finished_at].append(row)
            items = [_span(batch) for batch in batches.values()]
            if last == total:
                items += in_flight(connection, study_id)
            now = clock.now(connection)
        items.sort(key=lambda span: span.started_at)
        return Timeline(items=items, total=total, read_at=moment(now))

    def failures(self, study_id: str, before: int | None, limit: int) -> Page[Sample]:
        # With a plain `status = …`, PostgreSQL may walk all runs by number to find a few.
        end = tuple_(literal("failed"), literal(_ANY_NUMBER if before is None else before))
        query = (
            select(runs)
            .where(runs.c.study_id == study_id, runs.c.status >= "failed")
            .where(tuple_(runs.c.status, runs.c.number) < end)
            .order_by(runs.c.status.desc(), runs.c.number.desc())
            .limit(limit + 1)
        )
        with self._database.read() as connection:
            space = Space(spec_of(study_row(connection, study_id)).parameters)
            rows = connection.execute(query).all()
            items = [sample_view(row, space) for row in rows[:limit]]
        return Page(items=items, next=str(items[-1].number) if len(rows) > limit else None)


def sample_count(study: AnyRow) -> int:
    return int(study.runs_used + study.runs_imported)


def path_of(connection: Connection, study: AnyRow, limit: int) -> list[Iteration]:
    numbers = thinned(study.iteration_count, limit)
    query = select(iterations).where(iterations.c.study_id == study.id)
    return [
        iteration_view(row) for row in _rows_at(connection, query, iterations.c.number, numbers)
    ]


def timed_samples(connection: Connection, study_id: str, last: int, count: int) -> Sequence[AnyRow]:
    """Of the `count` samples up to the `last`, those that a worker ran for this study."""
    query = (
        select(runs.c.number, runs.c.status, runs.c.worker, runs.c.started_at, runs.c.finished_at)
        .where(runs.c.study_id == study_id, runs.c.sequence.between(last - count + 1, last))
        .where(runs.c.purpose != "imported", runs.c.started_at.is_not(None))
        .order_by(runs.c.sequence)
    )
    return connection.execute(query).all()


def in_flight(connection: Connection, study_id: str) -> list[Span]:
    """One span a lease, the oldest first."""
    query = (
        select(leases.c.worker, leases.c.created_at, func.min(runs.c.number), func.count())
        .join_from(runs, leases, runs.c.lease_id == leases.c.id)
        .where(runs.c.study_id == study_id, runs.c.status == "leased")
        .group_by(runs.c.lease_id, leases.c.worker, leases.c.created_at)
    )
    spans = [
        Span(
            worker=worker,
            number=number,
            runs=count,
            status="leased",
            started_at=moment(since),
            finished_at=None,
        )
        for worker, since, number, count in connection.execute(query)
    ]
    return sorted(spans, key=lambda span: span.started_at)


def _rows_at(
    connection: Connection,
    query: Select[*tuple[Any, ...]],
    column: Column[int],
    numbers: Sequence[int],
) -> Sequence[AnyRow]:
    """The rows with these numbers, in order. The column must count without gaps."""
    if connection.dialect.name == "sqlite":
        chosen = column.in_(many("numbers", BigInteger, list(numbers)))
        return connection.execute(query.where(chosen).order_by(column)).all()
    # For a long IN list PostgreSQL scans the whole table. This form leaves it only the index.
    array = literal(list(numbers), ARRAY(BigInteger))
    wanted = func.unnest(array).table_valued("place").render_derived()
    row = query.where(column >= wanted.c.place).order_by(column).limit(1).lateral()
    each = select(row).join_from(wanted, row, true()).order_by(wanted.c.place)
    return connection.execute(each).all()


def _point(rows: list[AnyRow], objective: str) -> Point:
    found = (from_text(row.outputs).get(objective) for row in rows if row.outputs)
    values = [_mean(value) if isinstance(value, list) else value for value in found]
    return Point(
        parameters=from_text(rows[0].parameters),
        runs=len(rows),
        failed=sum(row.status == "failed" for row in rows),
        imported=sum(row.purpose == "imported" for row in rows),
        mean=_mean(values),
    )


def _mean(values: list[float | None]) -> float | None:
    numbers = [value for value in values if value is not None]
    # Divided first, since a sum of finite outputs can overflow.
    return sum(number / len(numbers) for number in numbers) if numbers else None


def _span(batch: list[AnyRow]) -> Span:
    """A start is stored as the report's time less the run's, so a batch is laid end to end.

    Runs reported without their times all have their lease's start, which counts once.
    """
    first = batch[0]
    seconds = sum(first.finished_at - start for start in {row.started_at for row in batch})
    return Span(
        worker=first.worker,
        number=first.number,
        runs=len(batch),
        status="failed" if any(row.status == "failed" for row in batch) else "done",
        started_at=moment(first.finished_at - seconds),
        finished_at=moment(first.finished_at),
    )
