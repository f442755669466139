"""One study, one model: a worker with a new fingerprint repeats stored runs before any other."""

from collections.abc import Collection, Sequence

from sqlalchemy import ColumnElement, Connection, Text, and_, delete, insert, select, update

from leadline_core.outputs import Outcome
from leadline_service.comparison import POINTS, Comparison, Repeat
from leadline_service.store.database import AnyRow
from leadline_service.store.rows import set_values
from leadline_service.store.tables import from_text, many, models, runs, workers
from leadline_service.store.trust.originals import points_to_repeat, values_of
from leadline_service.views import ANOTHER_MODEL
from leadline_workers.fingerprint import is_partial

_MOST_MODELS = 200
"""For one study. Beyond it the oldest verdicts are forgotten, and would be found again."""

_ADVICE = (
    "To start anew, give the study another name. To go on regardless, with samples of both, "
    "resume it or run it with --accept-change. A plain resume goes on without this simulator."
)


def of_study(connection: Connection, study_id: str) -> Sequence[AnyRow]:
    """The fingerprints that the study has met beside its own, the oldest first."""
    columns = (models.c.fingerprint, models.c.verdict, models.c.difference)
    query = select(*columns).where(models.c.study_id == study_id).order_by(models.c.created_at)
    return connection.execute(query).all()


def is_accepted(connection: Connection, study: AnyRow, fingerprint: str | None) -> bool:
    """A worker that sends no fingerprint is taken at its word."""
    if fingerprint is None or fingerprint == study.model:
        return True
    own = connection.execute(select(models.c.verdict).where(_key(study, fingerprint))).first()
    return own is not None and _agrees(own)


def accepted(connection: Connection, study: AnyRow) -> list[str]:
    others = [model.fingerprint for model in of_study(connection, study.id) if _agrees(model)]
    return others if study.model is None else [study.model, *others]


def workers_that_differ(connection: Connection, study: AnyRow) -> dict[str, str]:
    """By name, how each one's simulator differs from the study's."""
    query = (
        select(workers.c.name, models.c.difference)
        .join_from(models, workers, models.c.fingerprint == workers.c.fingerprint)
        .where(models.c.study_id == study.id, models.c.verdict == "differs")
        .where(workers.c.simulator == study.simulator)
    )
    rows = connection.execute(query.order_by(models.c.created_at, workers.c.name))
    return {row.name: row.difference for row in rows}


def forget_partial(connection: Connection, study: AnyRow) -> None:
    """What made such a fingerprint differ may have been undone, unseen."""
    for model in of_study(connection, study.id):
        if is_partial(model.fingerprint) and not _agrees(model):
            connection.execute(delete(models).where(_key(study, model.fingerprint)))


class Candidate:
    """A fingerprint that is not the study's own, and how far its comparison has come."""

    def __init__(self, connection: Connection, study: AnyRow, fingerprint: str) -> None:
        self._connection, self._study, self._fingerprint = connection, study, fingerprint
        self._row = row = connection.execute(select(models).where(_key(study, fingerprint))).first()
        self.verdict: str = "testing" if row is None else row.verdict
        self._comparison = (
            Comparison(outputs=from_text(study.outputs))
            if row is None
            else Comparison.model_validate_json(row.comparison)
        )

    def advance(self, worker: str, now: float) -> None:
        """Decide all that the repeats so far allow."""
        connection, study, comparison = self._connection, self._study, self._comparison
        if self.verdict != "testing":
            return
        if study.model is not None and len(comparison.points) < POINTS:
            taken = [point.parameters for point in comparison.points]
            for point in points_to_repeat(connection, study, accepted(connection, study), taken):
                comparison.add(point)
        self.verdict, difference = comparison.judge()
        if self.verdict == "agrees" and len(comparison.points) < POINTS:
            # So few points cannot show that two models are one, only that the samples so far
            # are good for both. One model has to go, which is safe when none of it is in flight.
            if study.model is None or not study.runs_leased:
                _adopt(connection, study, self._fingerprint)
                return
            self.verdict = "testing"
        self._save(now, difference)
        if difference is not None:
            stop(connection, study, worker, difference, _ADVICE, now)

    def accept(self, now: float) -> None:
        """With no repeats, for a fingerprint that is known to be of the same model."""
        self.verdict = "agrees"
        self._save(now, None)

    def next_repeat(self, lease_id: str, in_flight: Collection[str]) -> tuple[int, Repeat] | None:
        """Hand one to the lease, if any is not in the hands of those `in_flight`."""
        if self.verdict != "testing":
            return None
        if found := self._comparison.hand_out(lease_id, in_flight):
            self._update(comparison=self._comparison.model_dump_json())
        return found

    def record(self, lease: AnyRow, run: int, outcome: Outcome, now: float) -> None:
        comparison = self._comparison
        if lease.repeat not in comparison.waiting or comparison.repeats[lease.repeat].run != run:
            return
        enter(comparison, lease, outcome)
        self.advance(lease.worker, now)

    def _save(self, now: float, difference: str | None) -> None:
        values = {
            "verdict": self.verdict,
            "difference": difference,
            "comparison": self._comparison.model_dump_json(),
        }
        if self._row is not None:
            if any(getattr(self._row, key) != value for key, value in values.items()):
                self._update(**values)
            return
        connection, study = self._connection, self._study
        for old in of_study(connection, study.id)[: 1 - _MOST_MODELS]:
            connection.execute(delete(models).where(_key(study, old.fingerprint)))
        key = {"study_id": study.id, "fingerprint": self._fingerprint}
        connection.execute(insert(models), {**key, **values, "created_at": now})
        set_values(connection, study.id, watched=1)

    def _update(self, **values: object) -> None:
        own = update(models).where(_key(self._study, self._fingerprint))
        self._connection.execute(own.values(values))


def enter(comparison: Comparison, lease: AnyRow, outcome: Outcome) -> None:
    """The outcome of the repeat that the lease had."""
    if outcome.outputs is None:
        comparison.fail(lease.repeat, lease.worker, first_line(outcome.error or ""))
    else:
        repeat = comparison.repeats[lease.repeat]
        repeat.values = values_of(outcome.outputs, comparison.outputs)
        repeat.worker = lease.worker


def stop(
    connection: Connection, study: AnyRow, worker: str, difference: str, advice: str, now: float
) -> None:
    if study.state == "running":
        reason = f"the simulator on `{worker}` {ANOTHER_MODEL}: {difference}.\n{advice}"
        values = {"state": "failed", "reason": reason, "ended_at": now}
        set_values(connection, study.id, version=study.version + 1, **values)


def accept_change(connection: Connection, study: AnyRow, fingerprint: str | None) -> str | None:
    """Make it the study's model regardless; by default the last one that was found to differ.

    Gives the new fingerprint, or None if there is none to take.
    """
    differing = [m.fingerprint for m in of_study(connection, study.id) if m.verdict == "differs"]
    if fingerprint is None and not differing:
        return None
    fingerprint = fingerprint or differing[-1]
    _adopt(connection, study, fingerprint)
    _note_mixture(connection, study)
    return fingerprint


def accept_unseen_change(connection: Connection, study: AnyRow) -> None:
    """The fingerprint stays, so the runs so far get another: it must tell two models apart."""
    earlier = update(runs).where(
        runs.c.study_id == study.id,
        runs.c.purpose != "imported",
        runs.c.fingerprint.in_(many("accepted", Text, accepted(connection, study))),
    )
    connection.execute(earlier.values(fingerprint=runs.c.fingerprint + f".{study.runs_used}"))
    _note_mixture(connection, study)


def first_line(error: str) -> str:
    return error.strip().partition("\n")[0][:200]


def _adopt(connection: Connection, study: AnyRow, fingerprint: str) -> None:
    """What was found about other fingerprints was found against the model that now goes."""
    connection.execute(delete(models).where(models.c.study_id == study.id))
    set_values(connection, study.id, model=fingerprint)


def _note_mixture(connection: Connection, study: AnyRow) -> None:
    if study.mixed_from is None:
        set_values(connection, study.id, mixed_from=study.runs_used)


def _agrees(model: AnyRow) -> bool:
    return bool(model.verdict == "agrees")


def _key(study: AnyRow, fingerprint: str) -> ColumnElement[bool]:
    return and_(models.c.study_id == study.id, models.c.fingerprint == fingerprint)
