"""Studies: creation, life cycle and status."""

import hashlib
import secrets
from collections import Counter
from contextlib import suppress

from sqlalchemy import Connection, Double, bindparam, delete, exc, exists, insert, select, update

from leadline_core.text import clean_text
from leadline_core.validation import StudyError, parse, suggestion
from leadline_service.errors import Conflict, NotFound, StoreError
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store import audit, clock
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.history.restating import restate
from leadline_service.store.queue import stalls
from leadline_service.store.queue.workers import attached
from leadline_service.store.rows import document_of, lock, set_values, spec_of
from leadline_service.store.tables import from_text, runs, solver_states, studies, to_text, workers
from leadline_service.store.trust import checks, standings
from leadline_service.store.visibility import visible_to
from leadline_service.submitted import first_recommendation
from leadline_service.views import ENDED, Action, Page, Study, StudyState, Token, moment
from leadline_solvers.driver.recommendation import Recommendation
from leadline_workers.fingerprint import is_partial

_OFFERED = exists().where(
    workers.c.simulator == studies.c.simulator, attached(bindparam("now", type_=Double))
)
_HELD_UP = exists().where(runs.c.study_id == studies.c.id, runs.c.obstacle.is_not(None))
_STATUS = select(studies, _OFFERED.label("offered"), _HELD_UP.label("held_up"))
_STATUS_BY_ID = _STATUS.where(studies.c.id == bindparam("study"))

_ACTIONS: dict[str, Action] = {"paused": "pause", "running": "resume", "cancelled": "cancel"}
# The states from which each state can be asked for. Asking for the present one changes nothing.
_REACHABLE_FROM = {
    "paused": ("running",),
    "running": ("paused", "failed"),
    "cancelled": ("running", "paused", "failed"),
}


class Studies:
    """An `actor` is who the audit log will name."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def create(
        self,
        spec: StudySpec,
        key: str | None = None,
        paused: bool = False,
        actor: str | None = None,
        recommendation: str | None = None,
    ) -> Study:
        """Store a study that its solver can take. The same `key` again returns the same study.

        A caller that has its `first_recommendation` has checked that already.
        """
        request = spec.with_means_stated().model_dump_json()
        fingerprint = hashlib.sha256(request.encode()).hexdigest()
        if spec.seed is None:
            spec = spec.model_copy(update={"seed": secrets.randbelow(2**31)})
        counters = ("requested", "leased", "used", "failed", "imported")
        row = {
            "id": secrets.token_hex(8),
            "name": spec.name,
            "simulator": spec.simulator,
            "recommendation": recommendation or first_recommendation(spec),
            "spec": spec.model_dump_json(exclude_none=True),
            "outputs": to_text(spec.kept),
            "idempotency_key": key,
            "fingerprint": fingerprint,
            "state": "paused" if paused else "running",
            "budget": spec.budget,
            "parallelism": spec.parallelism,
            "creator": actor,
            **dict.fromkeys(("version", "engine_until", "iteration_count", "leased_at"), 0),
            **{f"runs_{counter}": 0 for counter in counters},
        }
        try:
            with self._database.write() as connection:
                if connection.scalar(select(studies.c.id).where(studies.c.id == spec.name)):
                    raise Conflict(f"'{spec.name}' is the id of a study; choose another name")
                connection.execute(insert(studies), row | {"created_at": clock.now(connection)})
                connection.execute(insert(solver_states), {"study_id": row["id"]})
                audit.record(connection, actor, "create", lock(connection, str(row["id"])))
        except StoreError as error:
            if not isinstance(error.__cause__, exc.IntegrityError):
                raise
            mended = None if paused else self._mended(spec, actor)
            return mended or self._created_before(spec.name, key, fingerprint, actor)
        return self.get(str(row["id"]))

    def get(self, study_id: str) -> Study:
        with self._database.read() as connection:
            now = clock.now(connection)
            row = connection.execute(_STATUS_BY_ID, {"study": study_id, "now": now}).first()
            if row is None:
                raise NotFound(f"there is no study '{study_id}'")
            return _view(connection, row, now, self._database.trouble)

    def require_visible(self, study_id: str, token: Token | None) -> None:
        """To a limited token, the studies that it does not reach do not exist."""
        if conditions := visible_to(token, studies):
            query = select(studies.c.id).where(studies.c.id == study_id, *conditions)
            with self._database.read() as connection:
                if connection.scalar(query) is None:
                    raise NotFound(f"there is no study '{study_id}' that this token reaches")

    def named(self, name: str) -> Study | None:
        return next(iter(self.page(name=name).items), None)

    def find(self, name_or_id: str) -> Study:
        """For a person who names a study on the database itself."""
        name = clean_text(name_or_id)
        with suppress(NotFound):
            return self.get(name)
        if study := self.named(name):
            return study
        names = [study.name for study in self.page(limit=20).items]
        hint = suggestion(name, names) if names else "it is empty"
        raise NotFound(f"there is no study '{name}' in {self._database.name}; {hint}")

    def page(
        self,
        after: str | None = None,
        limit: int = 100,
        name: str | None = None,
        token: Token | None = None,
    ) -> Page[Study]:
        """In the order of their names."""
        query = _STATUS.where(*visible_to(token, studies)).order_by(studies.c.name).limit(limit + 1)
        if after is not None:
            query = query.where(studies.c.name > after)
        if name is not None:
            query = query.where(studies.c.name == name)
        with self._database.read() as connection:
            now = clock.now(connection)
            rows = connection.execute(query, {"now": now}).all()
            items = [_view(connection, row, now, self._database.trouble) for row in rows]
        return Page(items=items[:limit], next=items[-2].name if len(items) > limit else None)

    def set_aside(self, token: Token | None = None) -> dict[str, dict[str, str]]:
        """By worker and by the name of an unfinished study, why it gets no runs."""
        is_open = studies.c.state.in_(("running", "paused", "failed"))
        query = select(studies).where(is_open, studies.c.watched > 0, *visible_to(token, studies))
        found: dict[str, dict[str, str]] = {}
        with self._database.read() as connection:
            for row in connection.execute(query).all():
                for entry in stalls.set_aside(connection, row):
                    found.setdefault(entry.worker, {})[row.name] = entry.cause
        return found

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

    def change(
        self,
        study_id: str,
        change: StudyChange,
        actor: str | None = None,
        is_compared: bool = False,
    ) -> Study:
        """A finished study that goes on first repeats a run, unless its simulator `is_compared`."""
        with self._database.write() as connection:
            row = lock(connection, study_id)
            values: dict[str, object] = change.model_dump(exclude_none=True, exclude={"stop"})
            changes = [
                f"{key} from {getattr(row, key)} to {value}"
                for key, value in values.items()
                if getattr(row, key) != value
            ]
            budget = change.budget or row.budget
            if row.state == "cancelled":
                raise Conflict(f"the study '{row.name}' is cancelled and cannot be changed")
            if budget < row.runs_requested:
                raise StudyError.at(
                    "budget", f"{budget} is below the {row.runs_requested} runs already asked for"
                )
            if (max_seed := spec_of(row).max_seed) is not None and max_seed < 2 * budget:
                raise StudyError.at(
                    "budget", f"can be at most {max_seed // 2}, half of max_seed, or seeds repeat"
                )
            if has_new_rules := change.stop not in (None, spec_of(row).stop):
                rules = change.model_dump(exclude_none=True)["stop"]
                spec = parse(StudySpec, from_text(row.spec) | {"stop": rules})
                values |= {
                    "spec": spec.model_dump_json(exclude_none=True),
                    "version": row.version + 1,
                }
                changes.append(f"stop to {to_text(rules)}")
            if row.state == "finished" and (budget > row.budget or has_new_rules):
                values |= {"state": "running", "reason": None, "ended_at": None, "halt": None}
                # The time that it lay finished is no sign that it is stuck.
                values["leased_at"] = clock.now(connection)
                if not is_compared:
                    checks.take_up(connection, row, True, is_partial(row.model))
            if changes:
                set_values(connection, study_id, **values)
                audit.record(connection, actor, "change", row, ", ".join(changes))
        return self.get(study_id)

    def state_measures(self, study: Study, spec: StudySpec, actor: str | None = None) -> Study:
        """A failed study takes the measures that `spec` gives to limits which had none."""
        stored = StudySpec.model_validate(study.spec)
        stated = stored.with_measures_of(spec)
        if study.state != "failed" or stated == stored or spec.differences(stated):
            return study
        restate(self._database, study.id, stated, actor)
        return self.get(study.id)

    def set_state(
        self, study_id: str, state: StudyState, actor: str | None = None, is_compared: bool = False
    ) -> Study:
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
                    "leased_at": clock.now(connection),
                }
                set_values(connection, study_id, **values)
                audit.record(connection, actor, _ACTIONS[state], row)
                if state == "cancelled":
                    _cancel(connection, row)
                if state == "running":
                    if not is_compared:
                        checks.take_up(connection, row, False, is_partial(row.model))
                    checks.retry_failed(connection, row)
            if state == "running":
                standings.probe_soon(connection, study_id)
        return self.get(study_id)

    def halt(self, study_id: str, reason: str) -> None:
        """End the search once the runs asked for are in. The confirmation still follows."""
        with self._database.write() as connection:
            row = lock(connection, study_id)
            if row.state not in ENDED and row.halt is None:
                set_values(connection, study_id, halt=clean_text(reason))

    def delete(self, study_id: str, actor: str | None = None) -> None:
        with self._database.write() as connection:
            row = lock(connection, study_id)
            audit.record(connection, actor, "delete", row, audit.counted(row.runs_used, "run"))
            connection.execute(delete(studies).where(studies.c.id == study_id))

    def _mended(self, spec: StudySpec, actor: str | None) -> Study | None:
        """Its creator may submit a study again with the measures that it stopped to ask for."""
        study = self.named(spec.name)
        if study is None or study.creator != actor:
            return None
        if self.state_measures(study, spec, actor) is study:
            return None
        return self.set_state(study.id, "running", actor)

    def _created_before(
        self, name: str, key: str | None, fingerprint: str, actor: str | None
    ) -> Study:
        with self._database.read() as connection:
            query = select(studies).where(studies.c.idempotency_key == key)
            row = None if key is None else connection.execute(query).first()
        if row is None:
            raise Conflict(f"a study named '{name}' exists; choose another name, or delete it")
        if row.creator != actor:
            raise Conflict("that Idempotency-Key was used by someone else")
        if row.fingerprint != fingerprint:
            raise Conflict(f"that Idempotency-Key was used for a different study, '{row.name}'")
        return self.get(row.id)


def _cancel(connection: Connection, study: AnyRow) -> None:
    leased = update(runs).where(runs.c.study_id == study.id, runs.c.status == "leased")
    connection.execute(leased.values(status="pending", lease_id=None, expires_at=None))
    ended = {"reason": "cancelled on request", "ended_at": clock.now(connection)}
    set_values(connection, study.id, version=study.version + 1, runs_leased=0, **ended)


def _pending(row: AnyRow) -> int:
    return 0 if row.state in ENDED else int(row.runs_requested - row.runs_used - row.runs_leased)


def _view(connection: Connection, row: AnyRow, now: float, trouble: str | None) -> Study:
    spec, aside, reason = document_of(row), stalls.set_aside(connection, row), row.reason
    if row.state == "running" and trouble:
        reason = f"the server cannot write to its database: {trouble}"
    elif row.state == "running":
        reason = stalls.stall_reason(connection, row, aside, now) or reason
    answer = Recommendation.model_validate_json(row.recommendation)
    return Study(
        id=row.id,
        name=row.name,
        simulator=row.simulator,
        state=row.state,
        reason=reason,
        budget=row.budget,
        parallelism=row.parallelism,
        runs_used=row.runs_used,
        runs_failed=row.runs_failed,
        runs_leased=row.runs_leased,
        runs_pending=_pending(row),
        runs_imported=row.runs_imported,
        solver=spec["solver"]["name"],
        choice=row.choice,
        recommendation=answer,
        has_answer=(row.runs_used > row.runs_failed and row.state != "failed")
        or answer.estimate is not None
        or bool(answer.front),
        spec=spec,
        created_at=moment(row.created_at),
        ended_at=row.ended_at and moment(row.ended_at),
        creator=row.creator,
        fingerprint=row.model,
        mixed_from=row.mixed_from,
        set_aside=aside,
        foreign_samples=checks.foreign_samples(connection, row),
    )
