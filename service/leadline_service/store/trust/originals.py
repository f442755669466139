"""Chooses the stored runs that are worth repeating. It reads a bounded number of rows."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import fmean
from typing import Any

from sqlalchemy import Connection, select

from leadline_service.comparison import POINTS, Point, StoredRun
from leadline_service.store.database import AnyRow
from leadline_service.store.tables import from_text, runs

_EARLIEST, _LATEST = 100, 200
_RUNS_A_POINT = 12
_COLUMNS = (
    *(runs.c.id, runs.c.number, runs.c.seed, runs.c.parameters, runs.c.point, runs.c.fingerprint),
    (runs.c.finished_at - runs.c.started_at).label("seconds"),
)


def points_to_repeat(
    connection: Connection, study: AnyRow, accepted: Collection[str], taken: Collection[str]
) -> list[Point]:
    """Beside the `taken` parameters: a point with many late runs, and those farthest from it.

    The first is near the answer, where a change matters most. The others show a change best.
    """
    rows = _successes(connection, study)
    tiers = (_by_point([row for row in rows if row.fingerprint in accepted]), _by_point(rows))
    groups = max(tiers, key=lambda tier: min(len(tier), POINTS))
    places = {key: from_text(group[0].point) for key, group in groups.items()}
    chosen = [key for key in taken if key in groups]
    new: list[str] = []
    while len(taken) + len(new) < POINTS and (left := [k for k in groups if k not in chosen]):

        def merit(key: str) -> tuple[float, ...]:
            distances = (math.dist(places[key], places[other]) for other in chosen)
            return min(distances, default=0), min(len(groups[key]), 3), groups[key][-1].number

        new.append(max(left, key=merit))
        chosen.append(new[-1])
    return [
        Point(parameters=key, runs=_stored(connection, study, groups[key][-_RUNS_A_POINT:]))
        for key in new
    ]


def quickest(connection: Connection, study: AnyRow) -> AnyRow | None:
    """The cheapest way to see whether a worker works."""
    return min(_successes(connection, study), key=lambda row: row.seconds or 0, default=None)


def values_of(outputs: dict[str, Any], needed: Sequence[str]) -> list[float]:
    values = (outputs[name] for name in needed)
    return [fmean(value) if isinstance(value, list) else float(value) for value in values]


def _successes(connection: Connection, study: AnyRow) -> list[AnyRow]:
    """Of the study's own runs. One that continues another may need a file that is gone."""
    own = select(*_COLUMNS).where(
        runs.c.study_id == study.id,
        runs.c.status == "done",
        runs.c.purpose != "imported",
        runs.c.state.is_(None),
    )
    ends = (
        own.order_by(runs.c.number).limit(_EARLIEST),
        own.order_by(runs.c.number.desc()).limit(_LATEST),
    )
    found = {row.number: row for query in ends for row in connection.execute(query)}
    return [found[number] for number in sorted(found)]


def _by_point(rows: list[AnyRow]) -> dict[str, list[AnyRow]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.parameters].append(row)
    return groups


def _stored(connection: Connection, study: AnyRow, rows: list[AnyRow]) -> list[StoredRun]:
    needed, found = from_text(study.outputs), []
    for row in {row.seed: row for row in rows}.values():
        outputs = from_text(connection.scalar(select(runs.c.outputs).where(runs.c.id == row.id)))
        values = values_of(outputs, needed)
        found.append(StoredRun(id=row.id, number=row.number, seed=row.seed, values=values))
    return found
