"""Chooses the stored runs that are worth repeating. It reads a bounded number of rows."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import fmean
from typing import Any

from sqlalchemy import ColumnElement, Connection, select

from leadline_service.comparison import POINTS, Point, StoredRun
from leadline_service.store.database import AnyRow
from leadline_service.store.tables import from_text, runs
from leadline_solvers.driver.seeds import seed_of

_EARLIEST, _LATEST = 100, 200
_RUNS_A_POINT = 12
_NAMED_PARAMETERS = 6
_COLUMNS = (
    *(runs.c.id, runs.c.number, runs.c.seed, runs.c.parameters, runs.c.point, runs.c.fingerprint),
    runs.c.purpose,
    (runs.c.finished_at - runs.c.started_at).label("seconds"),
)


def points_to_repeat(
    connection: Connection, study: AnyRow, accepted: Collection[str], taken: Collection[str]
) -> list[Point]:
    """For a new fingerprint. Runs with an `accepted` one are preferred."""
    rows = _believed(connection, study)
    tiers = ([row for row in rows if row.fingerprint in accepted], rows)
    best = max(tiers, key=lambda tier: min(len(_by_point(tier)), POINTS))
    return points_among(connection, study, best, taken, POINTS)


def of_present_model(
    connection: Connection, study: AnyRow, accepted: Collection[str]
) -> list[AnyRow]:
    rows = _believed(connection, study)
    return [row for row in rows if study.mixed_from is None or row.fingerprint in accepted]


def points_among(
    connection: Connection, study: AnyRow, rows: list[AnyRow], taken: Collection[str], count: int
) -> list[Point]:
    """Beside the `taken` parameters: a point with many late runs, and those farthest from it.

    The first is near the answer, where a change matters most. The others show a change best.
    """
    groups = _by_point(rows)
    places = {key: from_text(group[0].point) for key, group in groups.items()}
    chosen = [key for key in taken if key in groups]
    new: list[str] = []
    while len(taken) + len(new) < count and (left := [k for k in groups if k not in chosen]):

        def merit(key: str) -> tuple[float, ...]:
            distances = (math.dist(places[key], places[other]) for other in chosen)
            return min(distances, default=0), min(len(groups[key]), 3), groups[key][-1].id

        new.append(max(left, key=merit))
        chosen.append(new[-1])
    return [_point(connection, study, groups[key]) for key in new]


def quickest(connection: Connection, study: AnyRow) -> AnyRow | None:
    """The cheapest way to see whether a worker works."""
    return min(_own(connection, study), key=lambda row: row.seconds or 0, default=None)


def values_of(outputs: dict[str, Any], needed: Sequence[str]) -> list[float]:
    values = (outputs[name] for name in needed)
    return [fmean(value) if isinstance(value, list) else float(value) for value in values]


def successes(connection: Connection, *among: ColumnElement[bool]) -> list[AnyRow]:
    """The first and the last. One that continues another may need a file that is gone."""
    query = select(*_COLUMNS).where(*among, runs.c.outputs.is_not(None), runs.c.state.is_(None))
    ends = (
        query.order_by(runs.c.number).limit(_EARLIEST),
        query.order_by(runs.c.number.desc()).limit(_LATEST),
    )
    found = {row.id: row for end in ends for row in connection.execute(end)}
    return [found[run] for run in sorted(found)]


def _own(connection: Connection, study: AnyRow) -> list[AnyRow]:
    return successes(connection, *_done(study), runs.c.purpose != "imported")


def _believed(connection: Connection, study: AnyRow) -> list[AnyRow]:
    """Its own runs; while they are few, also imported ones that have passed their check."""
    rows = _own(connection, study)
    if len(_by_point(rows)) >= POINTS or study.open_checks or study.mixed_from is not None:
        return rows
    checked = (runs.c.purpose == "imported", runs.c.fingerprint.is_not(None))
    return successes(connection, *_done(study), *checked) + rows


def _done(study: AnyRow) -> tuple[ColumnElement[bool], ...]:
    return runs.c.study_id == study.id, runs.c.status == "done"


def _by_point(rows: list[AnyRow]) -> dict[str, list[AnyRow]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.parameters].append(row)
    return groups


def _point(connection: Connection, study: AnyRow, rows: list[AnyRow]) -> Point:
    key, last = rows[0].parameters, rows[-1]
    if last.purpose != "imported":
        own = [row for row in rows if row.purpose != "imported"][-_RUNS_A_POINT:]
        return Point(parameters=key, runs=_stored(connection, study, own))
    # An import drops the state that a run continued from, but the first at a point had none.
    same = (runs.c.fingerprint == last.fingerprint, runs.c.parameters == key)
    query = select(*_COLUMNS).where(runs.c.study_id == study.id, runs.c.outputs.is_not(None), *same)
    first = connection.execute(query.order_by(runs.c.id).limit(_RUNS_A_POINT)).all()
    return Point(parameters=key, runs=_stored(connection, study, first), place=_in_words(key))


def _stored(connection: Connection, study: AnyRow, rows: Sequence[AnyRow]) -> list[StoredRun]:
    needed, found = from_text(study.outputs), dict[int, StoredRun]()
    for row in rows:
        number = abs(row.number)
        seed = seed_of(number, 0) if row.seed is None else row.seed
        outputs = from_text(connection.scalar(select(runs.c.outputs).where(runs.c.id == row.id)))
        values = values_of(outputs, needed)
        found.setdefault(seed, StoredRun(id=row.id, number=number, seed=seed, values=values))
    return list(found.values())


def _in_words(parameters: str) -> str:
    named = [
        f"{name} = {f'{value:.6g}' if isinstance(value, float) else value}"
        for name, value in from_text(parameters).items()
    ]
    return ", ".join(named[:_NAMED_PARAMETERS] + ["…"] * (len(named) > _NAMED_PARAMETERS))
