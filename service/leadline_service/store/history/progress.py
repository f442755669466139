"""How fast a study is going, and why it is not, from its latest runs."""

from collections.abc import Sequence
from itertools import takewhile
from statistics import median

from sqlalchemy import Connection, select

from leadline_service.chart_views import Progress
from leadline_service.pace import seconds_per_run
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.history.charts import path_of, sample_count, timed_samples
from leadline_service.store.history.samples import study_row
from leadline_service.store.tables import runs
from leadline_service.store.trust.models import first_line
from leadline_service.views import Study

_RECENT = 300
_TREND = 32
_FAILURES_IN_A_ROW = 8


def progress_of(database: Database, study: Study) -> Progress:
    with database.read() as connection:
        row = study_row(connection, study.id)
        path = path_of(connection, row, _TREND)
        recent: Sequence[AnyRow] = []
        if study.state == "running":
            recent = timed_samples(connection, study.id, sample_count(row), _RECENT)
        usual = median(run.finished_at - run.started_at for run in recent) if recent else None
        stuck = None
        if study.state == "running":
            stuck = study.reason or _failing(connection, study, recent)
    seconds_left = None
    if usual is not None and not stuck:
        spans = [(run.started_at, run.finished_at) for run in recent]
        each = seconds_per_run(spans, has_earlier=study.runs_used > len(recent))
        seconds_left = (study.budget - study.runs_used) * each
        if limit := study.spec.get("stop", {}).get("time"):
            seconds_left = min(seconds_left, max(limit - row.seconds_run, 0))
    estimates = [(step.runs_used, step.recommendation.estimate) for step in path]
    return Progress(
        study=study,
        iterations=row.iteration_count,
        stuck=stuck,
        seconds_left=seconds_left,
        run_seconds=usual,
        trend=[(used, value) for used, value in estimates if value is not None],
    )


def _failing(connection: Connection, study: Study, recent: Sequence[AnyRow]) -> str | None:
    failed = list(takewhile(lambda run: run.status == "failed", reversed(recent)))
    if len(failed) < _FAILURES_IN_A_ROW:
        return None
    latest = (runs.c.study_id == study.id, runs.c.number == failed[0].number)
    error = connection.scalar(select(runs.c.error).where(*latest)) or ""
    return f"the last {len(failed)} runs all failed: {first_line(error)}"
