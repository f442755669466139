"""Comparisons that a study waits for although its workers' fingerprints are accepted.

A check asks whether the simulator gives certain samples: the study's own, after a break in which it
may have changed unseen; or those that were imported with one fingerprint. While one is open the
solver takes no step, and workers get nothing but its repeats.
"""

import logging
from collections.abc import Collection, Sequence

from sqlalchemy import ColumnElement, Connection, and_, delete, func, insert, select, update

from leadline_core.outputs import Outcome
from leadline_service.comparison import POINTS, Comparison, Repeat
from leadline_service.store.database import AnyRow
from leadline_service.store.queue.handouts import ASK_AND_TELL
from leadline_service.store.queue.workers import attached
from leadline_service.store.rows import lock, set_values
from leadline_service.store.tables import checks, from_text, runs, workers
from leadline_service.store.trust import aside, models, originals, standings
from leadline_service.views import ForeignSamples
from leadline_workers.fingerprint import is_partial

log = logging.getLogger(__name__)

OWN = ""
"""The subject of the check of a study's own runs. That of imported ones is their fingerprint."""

_ADVICE = (
    "To go on, undo the change and resume it or run it again. To start anew, give the study "
    "another name. To go on regardless, with samples of both, add --accept-change."
)
_WAYS_ON = (
    "The study goes on without them. To use them, go back to their simulator and import them into "
    "a new study. A file without their `fingerprint` is taken at your word, but mixes two models."
)


def of_study(connection: Connection, study_id: str) -> Sequence[AnyRow]:
    """That of its own runs first."""
    columns = (column for column in checks.c if column.name != "comparison")
    query = select(*columns).where(checks.c.study_id == study_id)
    return sorted(connection.execute(query), key=lambda row: row.subject)


def own(connection: Connection, study: AnyRow) -> AnyRow | None:
    return connection.execute(select(checks).where(_key(study, OWN))).first()


def is_settled(check: AnyRow | None) -> bool:
    """Whether nothing speaks against the check's samples, or waits to be found out."""
    return check is None or check.verdict == "agrees"


def take_up(connection: Connection, study: AnyRow, is_continued: bool, partial: bool) -> None:
    """Open the check of its own runs, if the simulator may have changed while the study lay still.

    One run is repeated, or with a `partial` fingerprint as many as for a changed one.
    """
    models.forget_partial(connection, study)
    if study.simulator == ASK_AND_TELL:
        return
    if (is_continued or partial or not is_settled(own(connection, study))) and (
        study.runs_used or study.runs_imported
    ):
        comparison = Comparison(outputs=from_text(study.outputs))
        _add_points(connection, study, comparison, OWN, POINTS if partial else 1)
        verdict = "testing" if comparison.points else "agrees"
        _put(connection, study, OWN, verdict, study.runs_used, comparison.model_dump_json())


def after_a_break(connection: Connection, study: AnyRow, worker: str, now: float) -> bool:
    """Take the study up anew, if the worker that did its last run has gone and none is at work."""
    if study.runs_leased or study.open_checks or not study.runs_used:
        return False
    latest = runs.c.sequence == study.runs_used + study.runs_imported
    last = connection.scalar(select(runs.c.worker).where(runs.c.study_id == study.id, latest))
    if last in (None, worker) or last in _attached(connection, study, now):
        return False
    if (check := own(connection, study)) is not None and check.samples == study.runs_used:
        return False
    take_up(connection, study, is_continued=False, partial=True)
    return True


def close_own(connection: Connection, study: AnyRow) -> None:
    """The question has been answered in another way."""
    _put(connection, study, OWN, "agrees", study.runs_used)


def is_known(connection: Connection, study: AnyRow, fingerprint: str | None) -> bool:
    """Whether samples that are imported with this fingerprint need no check."""
    if fingerprint is None or study.simulator == ASK_AND_TELL:
        return True
    verdict = connection.scalar(select(checks.c.verdict).where(_key(study, fingerprint)))
    if verdict is None:
        return _is_the_model(connection, study, fingerprint)
    return verdict == "agrees" and not is_partial(fingerprint)


def ask_about(connection: Connection, study: AnyRow, fingerprint: str) -> int:
    """Open the check of the samples imported with it, if there are any, and count them."""
    rows = aside.in_question(connection, study, fingerprint)
    if count := connection.scalar(select(func.count()).select_from(runs).where(rows)) or 0:
        _put(connection, study, fingerprint, "testing", count)
    return count


def retry_failed(connection: Connection, study: AnyRow) -> None:
    """A simulator that failed the study may have been mended, and now repeat imported runs."""
    for check in of_study(connection, study.id) if study.state == "failed" else ():
        if check.verdict == "fails":
            ask_about(connection, study, check.subject)


def accept_change(connection: Connection, study: AnyRow) -> None:
    """What agreed with the model that now goes is not known to agree with the new one."""
    connection.execute(
        delete(checks).where(checks.c.study_id == study.id, checks.c.verdict == "agrees")
    )
    close_own(connection, study)


def next_repeat(
    connection: Connection, study: AnyRow, lease_id: str, in_flight: Collection[str]
) -> tuple[int, Repeat] | None:
    """For a worker whose fingerprint is accepted. It also decides checks that need no repeat."""
    for subject in _open(connection, study):
        check = _Check(connection, lock(connection, study.id), subject)
        if found := check.hand_out(lease_id, in_flight):
            return found
    return None


def record(
    connection: Connection, study: AnyRow, lease: AnyRow, outcome: Outcome, now: float
) -> None:
    for subject in _open(connection, study):
        if _Check(connection, study, subject).record(lease, outcome, now):
            return


def give_up_if_hopeless(connection: Connection, study: AnyRow, now: float) -> bool:
    """Imported runs that every worker fails must not hold the study up for ever."""
    failing = standings.failing(connection, study.id)
    hopeless = {name for name, standing in failing.items() if standing.is_set_aside}
    hopeless |= models.workers_that_differ(connection, study).keys()
    subjects = _open(connection, study)
    if OWN in subjects or not _attached(connection, study, now) <= hopeless:
        return False
    failures = [_Check(connection, lock(connection, study.id), one).give_up() for one in subjects]
    for worker in set().union(*failures):
        standings.forget(connection, study.id, worker)
    return any(failures)


def foreign_samples(connection: Connection, study: AnyRow) -> list[ForeignSamples]:
    rows = of_study(connection, study.id) if study.watched else ()
    return [_view(row) for row in rows if row.subject != OWN and not is_settled(row)]


class _Check:
    """An open one."""

    def __init__(self, connection: Connection, study: AnyRow, subject: str) -> None:
        self._connection, self._study, self._subject = connection, study, subject
        self._row = connection.execute(select(checks).where(_key(study, subject))).one()
        self._comparison = (
            Comparison(outputs=from_text(study.outputs))
            if self._row.comparison is None
            else Comparison.model_validate_json(self._row.comparison)
        )

    def hand_out(self, lease_id: str, in_flight: Collection[str]) -> tuple[int, Repeat] | None:
        if self._row.comparison is None:
            if _is_the_model(self._connection, self._study, self._subject):
                self._save("agrees")
                return None
            self._widen()
            if not self._comparison.points:
                self._save("differs", "none of them succeeded, so none can be repeated")
                return None
        if found := self._comparison.hand_out(lease_id, in_flight):
            self._save("testing")
        return found

    def record(self, lease: AnyRow, outcome: Outcome, now: float) -> bool:
        """False if the lease is not of this check."""
        comparison = self._comparison
        repeats = comparison.repeats
        if lease.repeat not in comparison.waiting or repeats[lease.repeat].lease != lease.id:
            return False
        models.enter(comparison, lease, outcome)
        if not comparison.is_exact:
            self._widen()
        verdict, difference = comparison.judge()
        self._save(verdict, difference)
        if self._subject == OWN and difference is not None:
            models.stop(self._connection, self._study, lease.worker, difference, _ADVICE, now)
        return True

    def give_up(self) -> set[str]:
        """If repeats have failed; then it gives the workers on which they did."""
        if errors := [repeat.error for repeat in self._comparison.repeats if repeat.error]:
            self._save("fails", f"the simulator fails their runs: {errors[0]}")
        return set(self._comparison.failed_on)

    def _widen(self) -> None:
        _add_points(self._connection, self._study, self._comparison, self._subject, POINTS)

    def _save(self, verdict: str, difference: str | None = None) -> None:
        connection, study, subject = self._connection, self._study, self._subject
        text = self._comparison.model_dump_json()
        _put(connection, study, subject, verdict, self._row.samples, text, difference)
        if subject == OWN or verdict == "testing":
            return
        if verdict == "agrees":
            aside.take_in(connection, study, subject)
        else:
            aside.put_aside(connection, study, subject)
            row = connection.execute(select(checks).where(_key(study, subject))).one()
            log.warning("%s", _view(row).note, extra={"study": study.id})


def _add_points(
    connection: Connection, study: AnyRow, comparison: Comparison, subject: str, count: int
) -> None:
    if len(taken := [point.parameters for point in comparison.points]) >= count:
        return
    if subject == OWN:
        accepted = models.accepted(connection, study)
        rows = originals.of_present_model(connection, study, accepted)
    else:
        rows = originals.successes(connection, aside.in_question(connection, study, subject))
    for point in originals.points_among(connection, study, rows, taken, count):
        comparison.add(point)


def _is_the_model(connection: Connection, study: AnyRow, fingerprint: str) -> bool:
    return not is_partial(fingerprint) and models.is_accepted(connection, study, fingerprint)


def _open(connection: Connection, study: AnyRow) -> list[str]:
    """Imported samples are compared once the simulator is known to be the study's, and it runs."""
    rows = of_study(connection, study.id)
    if rows and rows[0].subject == OWN and not is_settled(rows[0]):
        return [OWN] if rows[0].verdict == "testing" else []
    return [row.subject for row in rows if row.verdict == "testing" and study.state == "running"]


def _put(
    connection: Connection,
    study: AnyRow,
    subject: str,
    verdict: str,
    samples: int,
    comparison: str | None = None,
    difference: str | None = None,
) -> None:
    values = {
        "verdict": verdict,
        "samples": samples,
        "comparison": comparison,
        "difference": difference,
    }
    if not connection.execute(update(checks).where(_key(study, subject)).values(values)).rowcount:
        connection.execute(insert(checks), {"study_id": study.id, "subject": subject, **values})
    count = sum(
        row.verdict == "testing" or (row.subject == OWN and not is_settled(row))
        for row in of_study(connection, study.id)
    )
    set_values(connection, study.id, open_checks=count, watched=1)


def _attached(connection: Connection, study: AnyRow, now: float) -> set[str]:
    query = select(workers.c.name).where(workers.c.simulator == study.simulator, attached(now))
    return set(connection.scalars(query))


def _view(row: AnyRow) -> ForeignSamples:
    counted = f"{row.samples} imported sample{'s' * (row.samples != 1)}"
    if is_refused := row.verdict != "testing":
        what = "of another model" if row.verdict == "differs" else "that cannot be repeated"
        note = f"{counted} {what}: {row.difference}. {_WAYS_ON}"
    else:
        note = (
            f"{counted} with the fingerprint {row.subject}. Unless the study's simulator is known "
            "to be the same, it first repeats a few of them, and refuses all if they differ."
        )
    return ForeignSamples(fingerprint=row.subject, count=row.samples, refused=is_refused, note=note)


def _key(study: AnyRow, subject: str) -> ColumnElement[bool]:
    return and_(checks.c.study_id == study.id, checks.c.subject == subject)
