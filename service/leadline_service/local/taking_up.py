"""Finds the stored study that a file or a call means, and makes sure that it is the same one."""

import getpass
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from leadline_core.text import clean_text
from leadline_core.validation import StudyError
from leadline_service.comparison import POINTS
from leadline_service.errors import Conflict
from leadline_service.local.link import LocalLink
from leadline_service.local.running import work
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.store import Finding, Store
from leadline_service.views import Study
from leadline_workers.fingerprint import is_partial
from leadline_workers.runtime.slot import Source


class AnotherStudy(StudyError, Conflict):
    """The stored study of that name is not the one that is meant."""


class AnotherModel(AnotherStudy):
    """The simulator no longer gives the samples of the stored study."""


@dataclass(frozen=True)
class Start:
    """How a study is started on this machine."""

    source: Source
    workers: int | None = None
    """None keeps the simulator on the caller's thread."""
    named_after: Path | None = None
    """The study file, if the study has no name but the file's."""
    accept_change: bool = False
    accept_option: str = "--accept-change"
    """How the user asks for that."""
    tell: Callable[[str], None] = lambda news: None


def local_user() -> str:
    """The audit log's name for whoever opens the database itself. No token's name has a colon."""
    try:
        return clean_text(f"user:{getpass.getuser()}")
    except (KeyError, OSError):
        return f"user:{os.getuid()}"


def stored_as(store: Store, name: str, named_after: Path | None) -> Study | None:
    """The study of this name, unless it came from another file that is still there."""
    study = store.studies.named(name)
    origin = study and named_after and store.identities.origin(study.id)
    if origin and named_after:
        other = _base(store) / origin
        if os.path.isfile(other) and not other.samefile(named_after):
            raise Conflict(
                f"{store.name} holds a study named '{name}' from another file, "
                f'{os.path.relpath(other)}; give this one a name of its own with name = "…", '
                "or another --db"
            )
    return study


def note_origin(store: Store, study: Study, named_after: Path | None) -> None:
    if named_after is not None:
        origin = clean_text(os.path.relpath(named_after.resolve(), _base(store)))
        if origin != store.identities.origin(study.id):
            store.identities.set_origin(study.id, origin)


def take_up(store: Store, spec: StudySpec, start: Start | None = None) -> Study:
    """The stored study of this name, made ready to go on; or a new one."""
    named_after, user = start.named_after if start else None, local_user()
    study = stored_as(store, spec.name, named_after)
    study = store.studies.state_measures(study, spec, user) if study else None
    if study is None:
        study = store.studies.create(spec, actor=user)
    elif changed := spec.differences(StudySpec.model_validate(study.spec)):
        raise AnotherStudy.at(
            "",
            f"{store.name} holds a different study named '{spec.name}' "
            f"(changed: {', '.join(changed)}); give this one another name, or another database. "
            "To keep the runs, export them and import them into the new study",
        )
    stated = store.identities.stated_limits(study.id)
    limits = {key: getattr(spec, key) for key in stated}
    # What `leadline change` has set holds until the file says something new.
    kept = {k: getattr(study, k) for k in stated if limits[k] == stated[k] != getattr(study, k)}
    if start and kept:
        changes = " and ".join(f"the {key} stays {value}" for key, value in kept.items())
        start.tell(f"As it was changed in the database, {changes}.")
    spec = spec.model_copy(update=kept)
    has_new_rules = spec.stop != StudySpec.model_validate(study.spec).stop
    goes_on = study.state != "finished" or spec.budget > study.budget or has_new_rules
    differing = start and _compare(store, study, start, goes_on)
    is_compared = start is not None and start.source.fingerprint is not None
    note_origin(store, study, named_after)
    if has_new_rules or (spec.budget, spec.parallelism) != (study.budget, study.parallelism):
        change = StudyChange(budget=spec.budget, parallelism=spec.parallelism, stop=spec.stop)
        study = store.studies.change(study.id, change, user, is_compared)
    if limits != stated:
        store.identities.restate_limits(study.id, limits)
    if differing:
        store.identities.accept_change(study.id, differing, user)
    if not goes_on:
        return study
    study = store.studies.set_state(study.id, "running", user, is_compared)
    unknown = [
        one.count
        for one in study.foreign_samples
        if not one.refused and _is_other(one.fingerprint, start)
    ]
    if start and unknown:
        start.tell(
            f"{sum(unknown)} imported samples may be of another model. Repeating a few to compare."
        )
    return study


def _base(store: Store) -> Path:
    """A file's place is stored as seen from the database, so that the two can move together."""
    return Path(store.name).resolve().parent if store.is_sqlite else Path(os.sep)


def _fingerprint(start: Start) -> str | None:
    return None if start.source.fingerprint is None else start.source.fingerprint.read().value


def _is_other(fingerprint: str, start: Start | None) -> bool:
    return start is not None and (is_partial(fingerprint) or fingerprint != _fingerprint(start))


def _compare(store: Store, study: Study, start: Start, goes_on: bool) -> str | None:
    """Refuse a simulator that is another model; or give its fingerprint, if it is to be taken."""
    new = _fingerprint(start)
    way_on = "loosen [stop] or raise its budget" if study.spec.get("stop") else "raise its budget"
    finished = f"the study had finished; {way_on} to go on"
    if new is None or study.state == "cancelled":
        return None
    if study.fingerprint is None and not goes_on:
        unknown = "It has no fingerprint, so a change of its simulator would not be seen"
        start.tell(f"Nothing was run: {finished}. {unknown}.")
        return None
    link = LocalLink(store, study, repeats_only=True)

    def finding() -> Finding:
        return store.identities.finding(study.id, _fingerprint(start) or new, link.worker)

    def is_decided() -> bool:
        store.leases.expire()
        return finding().verdict != "testing"

    accepts = start.accept_change and goes_on
    if accepts and finding().verdict == "differs":
        return new
    store.identities.take_up(study.id, new, is_continued=goes_on and study.state == "finished")
    has_runs = study.runs_used > study.runs_failed
    if repeats := finding().verdict == "testing" and has_runs:
        start.tell(_why_repeat(store, study, new))
    if not is_decided():
        work(link, start.source, start.workers and min(start.workers, POINTS), is_decided)
    found = finding()
    if found.verdict == "agrees":
        if repeats:
            start.tell("They agree, so the stored samples are kept.")
        if not goes_on:
            start.tell(f"Nothing {'else ' * repeats}was run: {finished}.")
        return None
    if accepts:
        return _fingerprint(start)
    what = "is another model" if found.verdict == "differs" else "now fails runs that it had done"
    raise AnotherModel.at(
        "",
        f"the simulator of '{study.name}' has changed and {what}: {found.detail}.\n"
        "The stored samples and their answer are of the earlier simulator. To start anew, "
        "give the study another name or database. To go on regardless, with samples "
        f"of both, {'' if goes_on else 'raise the budget and '}use {start.accept_option}.",
    )


def _why_repeat(store: Store, study: Study, fingerprint: str) -> str:
    if study.fingerprint and fingerprint not in store.identities.same_model(study.id):
        return "The simulator has changed. Repeating a few stored runs to compare."
    if is_partial(fingerprint):
        return (
            "The simulator depends on more than its fingerprint covers. "
            "Repeating a few stored runs to compare."
        )
    return "Repeating a stored run, to compare the simulator with the stored samples."
