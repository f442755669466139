"""What the engine reads and writes: a study's state, its runs, and who steps it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from sqlalchemy import Connection, Select, Text, bindparam, case, exists, insert, select, update

from leadline_core.outputs import RESERVED_OUTPUTS, Outcome
from leadline_core.text import clean_text
from leadline_service.errors import NotFound
from leadline_service.pace import Span
from leadline_service.spec import StudySpec
from leadline_service.store import clock
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.history.charts import timed_samples
from leadline_service.store.rows import lock, set_values, spec_of
from leadline_service.store.tables import (
    from_text,
    iterations,
    many,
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

_FIRST_ROWS, _MOST_ROWS = 16, 5000
_CHUNK_CHARACTERS = 2**22
_FRONT_BITS = 4
"""The first 16 iterations keep their front, and then 8 in each doubling of their number."""
# Many runs have the same note, and a study's history keeps them all.
_shared = lru_cache(maxsize=64)(from_text)

_HEAD = select(
    studies.c.id,
    # To its solver, a study that waits for a check is paused.
    case(
        ((studies.c.state == "running") & (studies.c.open_checks > 0), "paused"),
        else_=studies.c.state,
    ).label("state"),
    studies.c.version,
    (studies.c.runs_used + studies.c.runs_imported).label("sequence"),
    studies.c.budget,
    studies.c.parallelism,
    studies.c.engine,
    studies.c.engine_until,
    studies.c.halt,
    studies.c.mixed_from,
    studies.c.seconds_run,
    studies.c.outputs.label("stored_outputs"),
    case(
        (studies.c.watched == 0, False),
        else_=exists().where(runs.c.study_id == studies.c.id, runs.c.doubts.is_not(None)),
    ).label("has_doubts"),
)
_ONE_HEAD = _HEAD.where(studies.c.id == bindparam("study"))
_HEADS = _HEAD.where((studies.c.state == "running") | studies.c.id.in_(many("also", Text)))
_OF_STUDY = runs.c.study_id == bindparam("study")
_RUNS = (
    select(runs)
    .where(_OF_STUDY, runs.c.number >= bindparam("first"), runs.c.number < bindparam("end"))
    .order_by(runs.c.number)
)
_OUTCOMES = (
    select(runs.c.sequence, runs.c.number, runs.c.outputs, runs.c.error)
    .where(_OF_STUDY, runs.c.sequence > bindparam("first"), runs.c.sequence <= bindparam("end"))
    .order_by(runs.c.sequence)
)
_SET_DOCUMENT = update(solver_states).where(solver_states.c.study_id == bindparam("study"))
_ADD_RUNS, _ADD_ITERATIONS = insert(runs), insert(iterations)

ItemT = TypeVar("ItemT")


@dataclass(frozen=True)
class Head:
    """Enough of a study to tell whether it needs a step, and whose step that is."""

    id: str
    state: str
    version: int
    sequence: int
    budget: int
    parallelism: int
    engine: str | None
    engine_until: float
    halt: str | None
    mixed_from: int | None
    seconds_run: float
    stored_outputs: str
    has_doubts: bool

    @property
    def outputs(self) -> list[str]:
        return list(_shared(self.stored_outputs))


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
    budget: int
    """That for which it was taken."""


class Steps:
    def __init__(self, database: Database) -> None:
        self._database = database

    def heads(self, also: Sequence[str] = ()) -> list[Head]:
        """Of the running studies, and of those named in `also` that exist."""
        with self._database.read() as connection:
            return [
                Head(**row._asdict()) for row in connection.execute(_HEADS, {"also": list(also)})
            ]

    def head(self, study_id: str) -> Head:
        with self._database.read() as connection:
            row = connection.execute(_ONE_HEAD, {"study": study_id}).first()
        if row is None:
            raise NotFound(f"there is no study '{study_id}'")
        return Head(**row._asdict())

    def claim(self, study_id: str, engine: str, force: bool = False) -> Snapshot | None:
        """Become the engine of a running study; None if another one has it.

        This only saves work. It is the version that keeps two engines from both advancing a study.
        """
        with self._database.write() as connection:
            row, now = lock(connection, study_id), clock.now(connection)
            taken = row.engine != engine and row.engine_until > now and not force
            if row.state != "running" or row.open_checks or taken:
                return None
            set_values(connection, study_id, engine=engine, engine_until=now + CLAIM_SECONDS)
            document = connection.scalar(
                select(solver_states.c.document).where(solver_states.c.study_id == study_id)
            )
            sequence = row.runs_used + row.runs_imported
            count = row.runs_requested + row.runs_imported
            return Snapshot(spec_of(row), document, row.version, sequence, count)

    def renew_claim(self, study_id: str, engine: str, seconds: float = 0.0) -> None:
        """`seconds` are added to the time that the study has been running."""
        own = update(studies).where(studies.c.id == study_id, studies.c.engine == engine)
        with self._database.write() as connection:
            until = clock.now(connection) + CLAIM_SECONDS
            connection.execute(
                own.values(engine_until=until, seconds_run=studies.c.seconds_run + seconds)
            )

    def runs(
        self, study_id: str, count: int, needed: Sequence[str] = ()
    ) -> Iterator[tuple[Run, Outcome | None]]:
        """The study's first `count` runs, in order. Outcomes keep only the `needed` series."""

        def read(row: AnyRow) -> tuple[Run, Outcome | None]:
            return _run(row), row.sequence and _outcome(row, needed)

        return self._in_chunks(_RUNS, study_id, 0, count, read)

    def outcomes(
        self, study_id: str, after: int, last: int, needed: Sequence[str]
    ) -> Iterator[tuple[int, int, Outcome]]:
        """(sequence, run number, outcome) for the samples past `after`, up to the `last`."""

        def read(row: AnyRow) -> tuple[int, int, Outcome]:
            return row.sequence, row.number, _outcome(row, needed)

        return self._in_chunks(_OUTCOMES, study_id, after, last, read)

    def spans(self, study_id: str, last: int, count: int) -> list[Span]:
        """When the study's own runs began and ended, of the `count` samples up to the `last`."""
        with self._database.read() as connection:
            rows = timed_samples(connection, study_id, last, count)
        return [(row.started_at, row.finished_at) for row in rows]

    def commit(self, study_id: str, version: int, decision: Decision) -> bool:
        """Store a step whole; False, with nothing stored, if the study changed since `version`.

        A pause or a new budget in the meantime is no such change, as long as the runs fit.
        """
        new_runs = [run_row(study_id, run) for run in decision.new.runs]
        with self._database.write() as connection:
            row = lock(connection, study_id)
            if row.version != version or row.runs_requested + len(new_runs) > row.budget:
                return False
            store_decision(connection, row, decision, new_runs)
        return True

    def fail(self, study_id: str, reason: str) -> None:
        """Keeps the last committed state, so that the study can be resumed."""
        with self._database.write() as connection:
            row = lock(connection, study_id)
            if row.state == "running":
                values = {
                    "state": "failed",
                    "reason": clean_text(reason),
                    "ended_at": clock.now(connection),
                }
                set_values(connection, study_id, version=row.version + 1, **values)

    def _in_chunks(
        self,
        query: Select[*tuple[Any, ...]],
        study_id: str,
        first: int,
        last: int,
        read: Callable[[AnyRow], ItemT],
    ) -> Iterator[ItemT]:
        """The size of the outputs sets the pace, so that long series are never all in memory."""
        size = _FIRST_ROWS
        while first < last:
            span = {"study": study_id, "first": first, "end": min(first + size, last)}
            with self._database.read() as connection:
                rows = connection.execute(query, span).all()
                chunk = list(map(read, rows))
            if not rows:
                self.head(study_id)
                raise ValueError("some of its runs are missing from the database")
            longest = max(len(row.outputs or "") for row in rows)
            first += size
            size = max(1, min(8 * size, _MOST_ROWS, _CHUNK_CHARACTERS // (longest + 1)))
            yield from chunk


def store_decision(
    connection: Connection, row: AnyRow, decision: Decision, new_runs: list[dict[str, Any]]
) -> None:
    """For the study of this locked row. `new_runs` are the rows of the decision's runs."""
    new, study_id, now = decision.new, row.id, clock.now(connection)
    state, reason = decision.state, decision.reason
    goes_on = state == "running" or (state == "finished" and row.budget > decision.budget)
    if goes_on:
        state, reason = row.state, None
    if new_runs:
        connection.execute(_ADD_RUNS, new_runs)
    if new.iterations:
        connection.execute(_ADD_ITERATIONS, _iteration_rows(row, new, now))
    connection.execute(_SET_DOCUMENT, {"study": study_id, "document": decision.document})
    set_values(
        connection,
        study_id,
        version=row.version + 1,
        runs_requested=row.runs_requested + len(new_runs),
        iteration_count=row.iteration_count + len(new.iterations),
        recommendation=decision.recommendation.model_dump_json(),
        choice=decision.choice,
        state=state,
        reason=reason,
        ended_at=None if goes_on else now,
    )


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
            "recommendation": _abridged(iteration.recommendation, number),
            "diagnostics": to_text(iteration.diagnostics),
            "created_at": now,
        }
        for number, iteration in enumerate(new.iterations, study.iteration_count + 1)
    ]


def _abridged(recommendation: Recommendation, number: int) -> str:
    """A fit or a front can be a thousand times the rest, and the study's row has the latest."""
    stride = 1 << max(number.bit_length() - _FRONT_BITS, 0)
    return recommendation.model_dump_json(exclude={"fit", "front"} if number % stride else {"fit"})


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


def _outcome(row: AnyRow, needed: Sequence[str]) -> Outcome:
    if row.outputs is None:
        return Outcome(error=row.error)
    outputs = from_text(row.outputs)
    for name in [name for name, value in outputs.items() if isinstance(value, list)]:
        if name not in needed and name not in RESERVED_OUTPUTS:
            del outputs[name]
    return Outcome(outputs, row.error)
