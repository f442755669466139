"""Stores the progress of a study that is driven in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select

from leadline_core.outputs import Outcome
from leadline_core.text import clean_text
from leadline_service.store import clock
from leadline_service.store.database import Database
from leadline_service.store.queue.outcomes import settle
from leadline_service.store.rows import lock, set_values
from leadline_service.store.steps import Decision, run_row, store_decision
from leadline_service.store.tables import runs, to_text


@dataclass(frozen=True)
class Finished:
    number: int
    outcome: Outcome
    started_at: float
    finished_at: float


@dataclass(frozen=True)
class Copy:
    """What has happened since the last one."""

    decision: Decision
    samples: Sequence[Finished]
    fingerprint: str
    seconds_run: float


def store_copy(database: Database, study_id: str, copy: Copy) -> None:
    """In one transaction, since the solver's state has seen the samples."""
    new_runs = [run_row(study_id, run) for run in copy.decision.new.runs]
    pending = select(runs.c.number, runs.c.id).where(
        runs.c.study_id == study_id, runs.c.status == "pending"
    )
    with database.write() as connection:
        study = lock(connection, study_id)
        store_decision(connection, study, copy.decision, new_runs)
        ids = {run.number: run.id for run in connection.execute(pending)}
        rows = [
            {
                "run": ids[one.number],
                "outputs": to_text(one.outcome.outputs),
                "error": None if one.outcome.error is None else clean_text(one.outcome.error),
                "fingerprint": copy.fingerprint,
                "started_at": one.started_at,
                "finished_at": one.finished_at,
            }
            for one in copy.samples
        ]
        settle(connection, study, rows, 0, clock.now(connection))
        set_values(connection, study_id, model=copy.fingerprint, seconds_run=copy.seconds_run)
