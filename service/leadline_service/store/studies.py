"""Studies: creation, life cycle and status."""

import hashlib
import secrets
import time
from collections import Counter
from typing import Any

from sqlalchemy import Connection, bindparam, delete, exc, exists, insert, select, update

from leadline_core.validation import StudyError
from leadline_service.errors import Conflict, NotFound, StoreError
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.tables import from_text, runs, solver_states, studies, to_text, workers
from leadline_service.store.workers import ATTACHED_SECONDS
from leadline_service.views import ENDED, Page, Study, StudyState, moment
from leadline_solvers.driver import Driver
from leadline_solvers.driver.recommendation import Recommendation

_UNTAKEN_SECONDS = 30.0
_OFFERED = exists().where(
    workers.c.simulator == studies.c.simulator, workers.c.last_seen > bindparam("lately")
)
_STATUS = select(studies, _OFFERED.label("offered"))
_STATUS_BY_ID = _STATUS.where(studies.c.id == bindparam("study"))
_LOCK = select(studies).where(studies.c.id == bindparam("study")).with_for_update(key_share=True)
_UPDATE = update(studies).where(studies.c.id == bindparam("study"))

# The states from which each state can be asked for. Asking for the present one changes nothing.
_REACHABLE_FROM = {
    "paused": ("running",),
    "running": ("paused", "failed"),
    "cancelled": ("running", "paused", "failed"),
}


def lock(connection: Connection, study_id: str) -> AnyRow:
    """The study's row, held until the transaction ends."""
    row = connection.execute(_LOCK, {"study": study_id}).first()
    if row is None:
        raise NotFound(f"there is no study '{study_id}'")
    return row


def set_values(connection: Connection, study_id: str, **values: object) -> None:
    connection.execute(_UPDATE, {"study": study_id, **values})


def spec_of(row: AnyRow) -> StudySpec:
    return StudySpec.model_validate(_document(row))


class Studies:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, spec: StudySpec, key: str | None = None, paused: bool = False) -> Study:
        """Store a study that its solver can take. The same `key` again returns the same study."""
        fingerprint = hashlib.sha256(spec.model_dump_json().encode()).hexdigest()
        if spec.seed is None:
            spec = spec.model_copy(update={"seed": secrets.randbelow(2**31)})
        counters = ("requested", "leased", "used", "failed", "imported")
        row = {
            "id": secrets.token_hex(8),
            "name": spec.name,
            "simulator": spec.simulator,
            "recommendation": Driver(spec).recommendation().model_dump_json(),
            "spec": spec.model_dump_json(exclude_none=True),
            "outputs": to_text(spec.outputs),
            "idempotency_key": key,
            "fingerprint": fingerprint,
            "state": "paused" if paused else "running",
            "budget": spec.budget,
            "parallelism": spec.parallelism,
            "created_at": time.time(),
            **dict.fromkeys(("version", "engine_until", "iteration_count", "leased_at"), 0),
            **{f"runs_{counter}": 0 for counter in counters},
        }
        try:
            with self._database.write() as connection:
                connection.execute(insert(studies), row)
                connection.execute(insert(solver_states), {"study_id": row["id"]})
        except StoreError as error:
            if not isinstance(error.__cause__, exc.IntegrityError):
                raise
            return self._created_before(spec.name, key, fingerprint)
        return self.get(str(row["id"]))

    def get(self, study_id: str) -> Study:
        with self._database.read() as connection:
            row = connection.execute(_STATUS_BY_ID, {"study": study_id, **_lately()}).first()
            if row is None:
                raise NotFound(f"there is no study '{study_id}'")
            return _view(row)

    def named(self, name: str) -> Study | None:
        return next(iter(self.page(name=name).items), None)

    def page(
        self, after: str | None = None, limit: int = 100, name: str | None = None
    ) -> Page[Study]:
        """In the order of their names."""
        query = _STATUS.order_by(studies.c.name).limit(limit + 1)
        if after is not None:
            query = query.where(studies.c.name > after)
        if name is not None:
            query = query.where(studies.c.name == name)
        with self._database.read() as connection:
            items = [_view(row) for row in connection.execute(query, _lately()).all()]
        return Page(items=items[:limit], next=items[-2].name if len(items) > limit else None)

    def totals(self) -> tuple[Counter[tuple[str, ...]], Counter[tuple[str, ...]]]:
        """Studies by (simulator, state), and runs by (simulator, status)."""
        by_state, by_status = Counter[tuple[str, ...]](), Counter[tuple[str, ...]]()
        counters = [column for column in studies.c if column.name.startswith("runs_")]
        with self._database.read() as connection:
            for row in connection.execute(select(studies.c.simulator, studies.c.state, *counters)):
                by_state[row.simulator, row.state] += 1
                by_status[row.simulator, "pending"] += _pending(row)
                by_status[row.simulator, "leased"] += row.runs_leased
                by_status[row.simulator, "done"] += row.runs_used - row.runs_failed
                by_status[row.simulator, "failed"] += row.runs_failed
        return by_state, by_status

    def change(self, study_id: str, change: StudyChange) -> Study:
        with self._database.write() as connection:
            row = lock(connection, study_id)
            values: dict[str, object] = change.model_dump(exclude_none=True)
            budget = change.budget or row.budget
            if row.state == "cancelled":
                raise Conflict(f"the study '{row.name}' is cancelled and cannot be changed")
            if budget < row.runs_requested:
                raise StudyError.at(
                    "budget", f"{budget} is below the {row.runs_requested} runs already asked for"
                )
            if row.state == "finished" and budget > row.budget:
                values |= {"state": "running", "reason": None, "ended_at": None}
                # The time that it lay finished is no sign that it is stuck.
                values["leased_at"] = time.time()
            set_values(connection, study_id, version=row.version + 1, **values)
        return self.get(study_id)

    def set_state(self, study_id: str, state: StudyState) -> Study:
        """Pause, resume or cancel. A pause lets leased runs finish; a cancellation ends them."""
        with self._database.write() as connection:
            row = lock(connection, study_id)
            if row.state != state:
                if row.state not in _REACHABLE_FROM[state]:
                    hint = "; raise its budget to go on" if row.state == "finished" else ""
                    raise Conflict(f"the study '{row.name}' is {row.state}{hint}")
                values = {
                    "state": state,
                    "reason": None,
                    "ended_at": None,
                    "leased_at": time.time(),
                }
                set_values(connection, study_id, version=row.version + 1, **values)
                if state == "cancelled":
                    _cancel(connection, study_id)
        return self.get(study_id)

    def delete(self, study_id: str) -> None:
        with self._database.write() as connection:
            lock(connection, study_id)
            connection.execute(delete(studies).where(studies.c.id == study_id))

    def _created_before(self, name: str, key: str | None, fingerprint: str) -> Study:
        with self._database.read() as connection:
            query = select(studies).where(studies.c.idempotency_key == key)
            row = None if key is None else connection.execute(query).first()
        if row is None:
            raise Conflict(f"a study named '{name}' exists; choose another name, or delete it")
        if row.fingerprint != fingerprint:
            raise Conflict(f"that Idempotency-Key was used for a different study, '{row.name}'")
        return self.get(row.id)


def _cancel(connection: Connection, study_id: str) -> None:
    leased = update(runs).where(runs.c.study_id == study_id, runs.c.status == "leased")
    connection.execute(leased.values(status="pending", lease_id=None, expires_at=None))
    reason = "cancelled on request"
    set_values(connection, study_id, runs_leased=0, reason=reason, ended_at=time.time())


def _lately() -> dict[str, float]:
    return {"lately": time.time() - ATTACHED_SECONDS}


def _document(row: AnyRow) -> dict[str, Any]:
    return {**from_text(row.spec), "budget": row.budget, "parallelism": row.parallelism}


def _pending(row: AnyRow) -> int:
    return 0 if row.state in ENDED else int(row.runs_requested - row.runs_used - row.runs_leased)


def _obstacle(row: AnyRow) -> str | None:
    if row.state != "running" or row.runs_leased:
        return None
    if not row.offered:
        return f"no worker offers `{row.simulator}`"
    if _pending(row) and time.time() - max(row.leased_at, row.created_at) > _UNTAKEN_SECONDS:
        return (
            f"the workers that offer `{row.simulator}` take none of its runs: they are busy "
            "with other studies, or wait on a broker that the server does not reach"
        )
    return None


def _view(row: AnyRow) -> Study:
    spec = _document(row)
    return Study(
        id=row.id,
        name=row.name,
        simulator=row.simulator,
        state=row.state,
        reason=_obstacle(row) or row.reason,
        budget=row.budget,
        parallelism=row.parallelism,
        runs_used=row.runs_used,
        runs_failed=row.runs_failed,
        runs_leased=row.runs_leased,
        runs_pending=_pending(row),
        runs_imported=row.runs_imported,
        solver=spec["solver"]["name"],
        choice=row.choice,
        recommendation=Recommendation.model_validate_json(row.recommendation),
        spec=spec,
        created_at=moment(row.created_at),
        ended_at=row.ended_at and moment(row.ended_at),
    )
