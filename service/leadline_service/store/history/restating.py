"""Gives a stopped study the measures that its limits lacked, and keeps its samples."""

from sqlalchemy import select

from leadline_service.spec import StudySpec
from leadline_service.store import audit
from leadline_service.store.database import Database
from leadline_service.store.queue.outcomes import SET_RUN
from leadline_service.store.rows import lock, set_values
from leadline_service.store.tables import from_text, runs, to_text


def restate(database: Database, study_id: str, spec: StudySpec, actor: str | None) -> None:
    """`spec` is the stored one with those measures. What it computes is added to each sample."""
    judge = spec.judge
    with database.write() as connection:
        row = lock(connection, study_id)
        done = select(runs.c.id, runs.c.parameters, runs.c.outputs).where(
            runs.c.study_id == study_id, runs.c.outputs.is_not(None)
        )
        for run in connection.execute(done).all():
            outputs = judge(from_text(run.parameters), from_text(run.outputs)).outputs
            connection.execute(SET_RUN, {"run": run.id, "outputs": to_text(outputs)})
        constraints = [one.model_dump(exclude_none=True) for one in spec.constraints]
        set_values(
            connection,
            study_id,
            spec=to_text(from_text(row.spec) | {"constraints": constraints}),
            outputs=to_text(spec.kept),
            version=row.version + 1,
        )
        audit.record(connection, actor, "change", row, "the measures of its limits")
