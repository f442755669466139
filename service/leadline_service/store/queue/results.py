"""Takes the results of one lease."""

from collections.abc import Sequence

from sqlalchemy import BigInteger, Connection, select

from leadline_core.validation import StudyError
from leadline_service.errors import Conflict
from leadline_service.store.database import AnyRow
from leadline_service.store.queue.outcomes import SET_RUN, outcome_of, sample_row, settle
from leadline_service.store.rows import judge_of
from leadline_service.store.tables import from_text, many, runs
from leadline_service.store.trust import models, repeats, standings
from leadline_service.store.trust.doubts import Doubts, failures_of
from leadline_workers.transport.wire import Result

RETURNED = {"status": "pending", "lease_id": None, "expires_at": None}

_STATUSES = select(
    runs.c.id, runs.c.status, runs.c.lease_id, runs.c.doubts, runs.c.parameters
).where(runs.c.id.in_(many("ids", BigInteger)))


def take_results(
    connection: Connection,
    study: AnyRow,
    lease: AnyRow,
    results: Sequence[Result],
    now: float,
    is_alone: bool,
) -> tuple[int, int]:
    """How many were new, and how many of those became samples. A run's first result wins."""
    own, judge = set(from_text(lease.runs)), judge_of(study)
    for index, result in enumerate(results):
        if result.run not in own:
            raise StudyError.at(f"results.{index}.run", f"{result.run} is not in this lease")
    found = connection.execute(_STATUSES, {"ids": [result.run for result in results]}).all()
    if lease.purpose is not None:
        # Such a lease has one run.
        outcomes = ((result.run, outcome_of(result, found[0], judge)) for result in results)
        return sum(repeats.record(connection, study, lease, *each, now) for each in outcomes), 0
    unsettled = {run.id: run for run in found if _awaits(run, lease)}
    if unsettled and study.mixed_from is None:
        _require_own_model(connection, study, lease)
    doubts, rows, count, leased = Doubts(connection, study, now), [], len(unsettled), 0
    is_failing = bool(study.watched)
    for result in results:
        if (run := unsettled.pop(result.run, None)) is None:
            continue
        row = sample_row(result, outcome_of(result, run, judge), lease, now)
        if row["error"] is None:
            doubts.overturn(run, lease.worker)
            if is_failing:
                standings.note_success(connection, study.id, lease.worker)
        is_failing = row["error"] is not None
        if not (is_failing and not is_alone and doubts.withhold(run, lease, row)):
            rows.append(row)
            leased += run.status == "leased"
        elif run.lease_id == lease.id:
            connection.execute(SET_RUN, {"run": run.id, **RETURNED})
            leased += run.status == "leased"
    settle(connection, study, rows, leased, now)
    return count, len(rows)


def _awaits(run: AnyRow, lease: AnyRow) -> bool:
    is_open = run.status in ("pending", "leased")
    return is_open and all(failure["lease"] != lease.id for failure in failures_of(run))


def _require_own_model(connection: Connection, study: AnyRow, lease: AnyRow) -> None:
    if not models.is_accepted(connection, study, lease.fingerprint):
        raise Conflict(
            f"the study '{study.name}' has gone on with another simulator since this lease expired"
        )
