"""Turns results into samples."""

from typing import Any

from sqlalchemy import Connection, bindparam, update

from leadline_core.outputs import Outcome, UnreadableResult, clean_outputs
from leadline_service.store.database import AnyRow
from leadline_service.store.rows import set_values
from leadline_service.store.tables import from_text, runs, to_text
from leadline_solvers.problem import Judge
from leadline_workers.transport.wire import Result

SampleRow = dict[str, Any]
"""The id of a `run`, and its outcome by column."""

SET_RUN = update(runs).where(runs.c.id == bindparam("run"))
_SETTLED = dict.fromkeys(("lease_id", "expires_at", "doubts", "obstacle"))


def outcome_of(result: Result, run: AnyRow, judge: Judge) -> Outcome:
    """With the outputs that the study computes."""
    if result.outputs is None:
        return Outcome(error=result.error or "the worker gave no cause")
    try:
        return judge(from_text(run.parameters), clean_outputs(result.outputs))
    except UnreadableResult as error:
        return Outcome(error=str(error))


def sample_row(result: Result, outcome: Outcome, lease: AnyRow, now: float) -> SampleRow:
    started = lease.created_at if result.seconds is None else now - result.seconds
    return {
        "run": result.run,
        "outputs": to_text(outcome.outputs),
        "error": outcome.error,
        "log": result.log,
        "worker": lease.worker,
        "fingerprint": lease.fingerprint,
        "started_at": min(max(started, lease.created_at), now),
        "finished_at": now,
    }


def settle(
    connection: Connection, study: AnyRow, rows: list[SampleRow], leased: int, now: float
) -> None:
    """Give runs their outcomes; `leased` fewer of the study's runs are then in flight."""
    if not rows and not leased:
        return
    for sequence, row in enumerate(rows, study.runs_used + study.runs_imported + 1):
        status = "done" if row["error"] is None else "failed"
        row.update(_SETTLED, sequence=sequence, status=status)
    if rows:
        connection.execute(SET_RUN, rows)
    set_values(
        connection,
        study.id,
        runs_used=study.runs_used + len(rows),
        runs_failed=study.runs_failed + sum(row["error"] is not None for row in rows),
        runs_leased=study.runs_leased - leased,
        leased_at=now,
    )
