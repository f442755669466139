"""Studies written straight into the tables, for any size and any past."""

import time

from sqlalchemy import insert, text

from leadline_service.spec import StudySpec
from leadline_service.store.rows import set_values
from leadline_service.store.tables import runs, to_text
from tests.support.studies import spec

_COUNTING = """
WITH RECURSIVE counter(i) AS (
    SELECT CAST(0 AS BIGINT) UNION ALL SELECT i + 1 FROM counter WHERE i + 1 < :count
), drawn AS (
    SELECT i, 1 + (i / :group * 7919 % 10007 - 5003) * 0.0007 * :count / (:count + 20 * i) AS a,
        -2 + (i / :group * 104729 % 9973 - 4986) * 0.0005 * :count / (:count + 20 * i) AS b,
        (i * 31 % 101 - 50) * 0.002 AS noise, 1 + 29.0 * :count / (:count + 50 * i) AS best,
        i % 1000 = 7 AND i < 10000 AS failed
    FROM counter
)
"""
_RUNS = """
INSERT INTO runs (study_id, number, batch_end, purpose, parameters, point, replication, seed,
    status, leases_lost, sequence, outputs, error, worker, started_at, finished_at)
SELECT :study, i, i + 1, 'search', '{"a":' || a || ',"b":' || b || '}', '[0,0]', i % :group, i + 1,
    CASE WHEN failed THEN 'failed' ELSE 'done' END, 0, i + 1,
    CASE WHEN NOT failed THEN '{"cost":' || ((a - 1) * (a - 1) + (b + 2) * (b + 2) + noise) || '}'
    END, CASE WHEN failed THEN 'diverged' END, 'w' || (i % 4), :began + i - 3.5, :began + i
FROM drawn
"""
_ITERATIONS = """
INSERT INTO iterations (study_id, number, runs_used, recommendation, diagnostics, created_at)
SELECT :study, i + 1, 10 * i + 10, '{"parameters":{"a":' || a || ',"b":' || b || '},"estimate":'
    || best || ',"interval":[' || (0.9 * best) || ',' || (1.1 * best) || ']}',
    '{"radius":' || (best / 100) || ',"replications":' || (2 + i / 100) || '}', :began + 10 * i + 10
FROM drawn
"""


def body(name="bowl", **keys):
    """The usual study, in which `objectives` or `fit` take the place of its objective."""
    whole = spec(name, **keys)
    if keys.keys() & {"objectives", "fit"}:
        del whole["objective"]
    return whole


def create(store, name="bowl", paused=False, **keys):
    return store.studies.create(StudySpec.model_validate(body(name, **keys)), paused=paused).id


def large_study(store, count, name="large"):
    """A paused study: two samples a point, an iteration to ten, ten failures near its beginning."""
    study_id = create(store, name, paused=True, budget=2 * count)
    values = {"study": study_id, "began": time.time() - count}
    with store.database.write() as connection:
        connection.execute(text(_COUNTING + _RUNS), {**values, "count": count, "group": 2})
        steps = {**values, "count": count // 10, "group": 1}
        connection.execute(text(_COUNTING + _ITERATIONS), steps)
        set_values(
            connection,
            study_id,
            runs_requested=count,
            runs_used=count,
            runs_failed=len(range(7, min(count, 10000), 1000)),
            iteration_count=count // 10,
            created_at=values["began"],
        )
        if not store.database.is_sqlite:
            connection.execute(text("ANALYZE"))
    return study_id


def study_of(store, samples, pending=0, name="bowl", **keys):
    """A study a day old. Each sample holds keywords of `_row`; its times count from now."""
    study_id, now = create(store, name, **keys), time.time()
    rows = [_row(study_id, at, now, **sample) for at, sample in enumerate(samples)]
    waiting = {"status": "pending", "sequence": None, "outputs": None, "finished_at": None}
    rows += [_row(study_id, len(samples) + at, now) | waiting for at in range(pending)]
    imported = sum(row["purpose"] == "imported" for row in rows)
    with store.database.write() as connection:
        if rows:
            connection.execute(insert(runs), rows)
        set_values(
            connection,
            study_id,
            runs_requested=len(rows) - imported,
            runs_used=len(samples) - imported,
            runs_imported=imported,
            runs_failed=sum(row["status"] == "failed" for row in rows),
            created_at=now - 86400,
            leased_at=max((row["finished_at"] or 0 for row in rows), default=0),
        )
    return study_id


def _row(study_id, number, now, at=(0, 0), cost=1.0, error=None, times=(-2, -1), worker="w1"):
    """`at` is a and b, or any parameters by name; `cost` is that output, or all by name.

    A sample without a worker is an imported one.
    """
    parameters = at if isinstance(at, dict) else dict(zip("ab", map(float, at), strict=True))
    outputs = cost if isinstance(cost, dict) else {"cost": cost}
    return {
        "study_id": study_id,
        "number": number,
        "batch_end": number + 1,
        "purpose": "search" if worker else "imported",
        "parameters": to_text(parameters),
        "point": "[0,0]",
        "replication": 0,
        "seed": number + 1,
        "status": "failed" if error else "done",
        "leases_lost": 0,
        "sequence": number + 1,
        "outputs": None if error else to_text(outputs),
        "error": error,
        "worker": worker,
        "started_at": now + times[0] if worker else None,
        "finished_at": now + times[1],
    }
