"""What makes a stored study this one and no other: its file, and its simulator."""

from contextlib import suppress
from dataclasses import dataclass

from leadline_service.errors import Conflict, NotFound, StoreError
from leadline_service.store import audit, clock
from leadline_service.store.database import Database
from leadline_service.store.history.samples import study_row
from leadline_service.store.rows import lock, set_values
from leadline_service.store.tables import from_text, to_text
from leadline_service.store.trust import checks, models, standings
from leadline_workers.fingerprint import is_partial


@dataclass(frozen=True)
class Finding:
    """What a study knows of a fingerprint."""

    verdict: str
    """testing, agrees or differs; or fails, when the worker cannot do the repeats."""
    detail: str | None = None


class Identities:
    def __init__(self, database: Database) -> None:
        self._database = database

    def origin(self, study_id: str) -> str | None:
        with self._database.read() as connection:
            origin: str | None = study_row(connection, study_id).origin
        return origin

    def set_origin(self, study_id: str, origin: str) -> None:
        with self._database.write() as connection:
            set_values(connection, study_id, origin=origin)

    def stated_limits(self, study_id: str) -> dict[str, int]:
        """The budget and the parallelism as the study's file last gave them."""
        with self._database.read() as connection:
            stated = from_text(study_row(connection, study_id).spec)
        return {key: stated[key] for key in ("budget", "parallelism")}

    def restate_limits(self, study_id: str, limits: dict[str, int]) -> None:
        with self._database.write() as connection:
            stated = from_text(lock(connection, study_id).spec)
            set_values(connection, study_id, spec=to_text(stated | limits))

    def take_up(self, study_id: str, fingerprint: str, is_continued: bool) -> None:
        """Open the checks that a study needs before it goes on with this simulator."""
        with self._database.write() as connection:
            study = lock(connection, study_id)
            checks.take_up(connection, study, is_continued, is_partial(fingerprint))

    def same_model(self, study_id: str) -> list[str]:
        """The fingerprints that the study takes for its model's."""
        with self._database.read() as connection:
            return models.accepted(connection, study_row(connection, study_id))

    def finding(self, study_id: str, fingerprint: str, worker: str) -> Finding:
        with self._database.read() as connection:
            study = study_row(connection, study_id)
            if models.is_accepted(connection, study, fingerprint):
                if (check := checks.own(connection, study)) is None:
                    return Finding("agrees")
                if check.verdict != "testing":
                    return Finding(check.verdict, check.difference)
            for model in models.of_study(connection, study_id):
                if model.fingerprint == fingerprint and model.verdict == "differs":
                    return Finding("differs", model.difference)
            standing = standings.get(connection, study_id, worker)
        return Finding("fails", standing.error) if standing.is_set_aside else Finding("testing")

    def add_alias(self, study_id: str, fingerprint: str, alias: str) -> None:
        """Accept `alias` if `fingerprint` is. It only saves repeats, so a failure is no fault."""
        if alias != fingerprint:
            with suppress(NotFound, StoreError), self._database.write() as connection:
                study = lock(connection, study_id)
                if models.is_accepted(connection, study, fingerprint):
                    models.Candidate(connection, study, alias).accept(clock.now(connection))

    def forgive(self, study_id: str, worker: str) -> None:
        """Forget that the worker has failed runs."""
        with self._database.write() as connection:
            standings.forget(connection, lock(connection, study_id).id, worker)

    def accept_change(
        self, study_id: str, fingerprint: str | None = None, actor: str | None = None
    ) -> None:
        """Go on with a simulator that differs; by default, with the last that was found to."""
        with self._database.write() as connection:
            study = lock(connection, study_id)
            if study.state in ("cancelled", "finished"):
                hint = "; raise its budget to go on" if study.state == "finished" else ""
                raise Conflict(f"the study '{study.name}' is {study.state}{hint}")
            check = checks.own(connection, study)
            is_unseen = models.is_accepted(connection, study, fingerprint)
            if is_unseen and check is not None and (check.difference or fingerprint):
                models.accept_unseen_change(connection, study)
                detail = f"with the same fingerprint, {study.model}"
            elif new := models.accept_change(connection, study, fingerprint):
                detail = f"fingerprint from {study.model} to {new}"
            else:
                return
            checks.accept_change(connection, study)
            audit.record(connection, actor, "accept change", study, detail)
