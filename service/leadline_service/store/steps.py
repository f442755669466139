"""What the engine reads and writes: a study's state, its runs, and who steps it."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sqlalchemy import bindparam, insert, select, update

from leadline_core.outputs import Outcome
from leadline_core.text import clean_text
from leadline_service.spec import StudySpec
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.studies import lock, set_values, spec_of
from leadline_service.store.tables import (
    from_text,
    iterations,
    runs,
    solver_states,
    studies,
    to_text,
)
from leadline_solvers.driver import Advance
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.runs import Run

CLAIM_SECONDS = 6.0
"""How long a silent engine keeps its studies from the others."""

_CHUNK = 5000
# Many runs have the same note, and a study's history keeps them all.
_shared = lru_cache(maxsize=64)(from_text)

_HEADS = select(
    studies.c.id,
    studies.c.version,
    (studies.c.runs_used + studies.c.runs_imported).label("sequence"),
    studies.c.engine,
    studies.c.engine_until,
).where(studies.c.state == "running")
_OUTCOMES = (
    select(runs.c.sequence, runs.c.number, runs.c.outputs, runs.c.error)
    .where(runs.c.study_id == bindparam("study"), runs.c.sequence > bindparam("after"))
    .order_by(runs.c.sequence)
)
_SET_DOCUMENT = update(solver_states).where(solver_states.c.study_id == bindparam("study"))
_ADD_RUNS, _ADD_ITERATIONS = insert(runs), insert(iterations)


@dataclass(frozen=True)
class Head:
    """Enough of a running study to tell whether it needs a step, and whose step that is."""

    id: str
    version: int
    sequence: int
    engine: str | None
    engine_until: float


@dataclass(frozen=True)
class Snapshot:
    spec: StudySpec
    document: str | None
    version: int
    sequence: int
    run_count: int


@dataclass(frozen=True)
class Decision:
    """All that one step stores."""

    new: Advance
    document: str
    recommendation: Recommendation
    choice: str | None
    state: str
    reason: str | None


class Steps:
    def __init__(self, database: Database) -> None:
        self._database = database

    def heads(self) -> list[Head]:
        with self._database.read() as connection:
            return [Head(*row) for row in connection.execute(_HEADS)]

    def claim(self, study_id: str, engine: str, force: bool = False) -> Snapshot | None:
        """Become the engine of a running study; None if another one has it.

        This only saves work. It is the version that keeps two engines from both advancing a study.
        """
        with self._database.write() as connection:
            row, now = lock(connection, study_id), time.time()
            taken = row.engine != engine and row.engine_until > now and not force
            if row.state != "running" or taken:
                return None
            set_values(connection, study_id, engine=engine, engine_until=now + CLAIM_SECONDS)
            document = connection.scalar(
                select(solver_states.c.document).where(solver_states.c.study_id == study_id)
            )
            sequence = row.runs_used + row.runs_imported
            count = row.runs_requested + row.runs_imported
            return Snapshot(spec_of(row), document, row.version, sequence, count)

    def renew_claim(self, study_id: str, engine: str) -> None:
        own = update(studies).where(studies.c.id == study_id, studies.c.engine == engine)
        with self._database.write() as connection:
            connection.execute(own.values(engine_until=time.time() + CLAIM_SECONDS))

    def runs(self, study_id: str, count: int) -> Iterator[tuple[Run, Outcome | None]]:
        """The study's first `count` runs, in order."""
        for first in range(0, count, _CHUNK):
            query = select(runs).where(
                runs.c.study_id == study_id,
                runs.c.number >= first,
                runs.c.number < min(first + _CHUNK, count),
            )
            with self._database.read() as connection:
                rows = connection.execute(query.order_by(runs.c.number))
                chunk = [(_run(row), row.sequence and _outcome(row)) for row in rows]
            yield from chunk

    def outcomes(self, study_id: str, after: int) -> list[tuple[int, int, Outcome]]:
        """(sequence, run number, outcome) for every sample past the sequence `after`."""
        with self._database.read() as connection:
            rows = connection.execute(_OUTCOMES, {"study": study_id, "after": after})
            return [(row.sequence, row.number, _outcome(row)) for row in rows]

    def commit(self, study_id: str, version: int, decision: Decision) -> bool:
        """Store a step whole; False, with nothing stored, if the study changed since `version`."""
        new, now = decision.new, time.time()
        new_runs = [run_row(study_id, run) for run in new.runs]
        with self._database.write() as connection:
            row = lock(connection, study_id)
            if row.version != version:
                return False
            if new_runs:
                connection.execute(_ADD_RUNS, new_runs)
            if new.iterations:
                connection.execute(_ADD_ITERATIONS, _iteration_rows(row, new, now))
            connection.execute(_SET_DOCUMENT, {"study": study_id, "document": decision.document})
            set_values(
                connection,
                study_id,
                version=version + 1,
                runs_requested=row.runs_requested + len(new_runs),
                iteration_count=row.iteration_count + len(new.iterations),
                recommendation=decision.recommendation.model_dump_json(),
                choice=decision.choice,
                state=decision.state,
                reason=decision.reason,
                ended_at=None if decision.state == "running" else now,
            )
        return True

    def fail(self, study_id: str, reason: str) -> None:
        """Keeps the last committed state, so that the study can be resumed."""
        with self._database.write() as connection:
            row = lock(connection, study_id)
            if row.state == "running":
                values = {"state": "failed", "reason": clean_text(reason), "ended_at": time.time()}
                set_values(connection, study_id, version=row.version + 1, **values)


def run_row(study_id: str, run: Run) -> dict[str, Any]:
    return {
        "study_id": study_id,
        "number": run.number,
        "batch_end": run.batch_end,
        "purpose": run.purpose,
        "parameters": to_text(run.parameters),
        "point": to_text(run.point),
        "center": to_text(run.center),
        "note": to_text(run.note),
        "state": to_text(run.state),
        "replication": run.replication,
        "seed": run.seed,
        "status": "pending",
        "leases_lost": 0,
    }


def _iteration_rows(study: AnyRow, new: Advance, now: float) -> Sequence[dict[str, Any]]:
    return [
        {
            "study_id": study.id,
            "number": number,
            "runs_used": iteration.runs_used,
            "recommendation": iteration.recommendation.model_dump_json(),
            "diagnostics": to_text(iteration.diagnostics),
            "created_at": now,
        }
        for number, iteration in enumerate(new.iterations, study.iteration_count + 1)
    ]


def _run(row: AnyRow) -> Run:
    return Run(
        number=row.number,
        batch_end=row.batch_end,
        purpose=row.purpose,
        parameters=from_text(row.parameters),
        point=from_text(row.point),
        replication=row.replication,
        seed=row.seed,
        center=from_text(row.center),
        note=_shared(row.note),
        state=from_text(row.state),
    )


def _outcome(row: AnyRow) -> Outcome:
    return Outcome(from_text(row.outputs), row.error)
