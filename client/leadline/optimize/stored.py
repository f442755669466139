"""A study in a database."""

import os
from contextlib import suppress
from dataclasses import replace

from leadline.function import Function, InThisProcess
from leadline.optimize.record import Record
from leadline.optimize.watcher import Watcher
from leadline_service.errors import NotFound, StoreError
from leadline_service.local import Start, run_here, take_up, with_workers
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_service.views import Iteration, Study
from leadline_solvers.driver import Driver
from leadline_workers.fingerprint import Fingerprint
from leadline_workers.fingerprint.functions import fingerprint_of
from leadline_workers.runtime.slot import Source
from leadline_workers.simulators import from_callable


def run_stored(
    function: Function,
    spec: StudySpec,
    workers: int | None,
    db: str,
    accept_change: bool,
    watcher: Watcher,
) -> Record:
    """Run the study to its end, or go on with the stored one of its name."""
    fingerprint, spec = fingerprint_for(function), with_workers(spec, workers)
    source: Source = InThisProcess(function, fingerprint)
    if workers:
        source = elsewhere = from_callable(function)
        elsewhere.fingerprint = fingerprint
        elsewhere.verify()
    with Store(db) as store:
        study = take_up(
            store, spec, Start(source, workers, None, accept_change, "accept_change=True")
        )
        # The command line may have changed both since the call was written.
        workers, watcher.progress.budget = workers and min(workers, study.parallelism), study.budget
        follower = _Follower(store, study, watcher)
        try:
            with watcher.rescuing(lambda: read_record(store, study.id)):
                try:
                    follower(
                        run_here(store, study, source, workers, follower, lambda: watcher.halt)
                    )
                finally:
                    # What the function did to its own counters and caches makes it no other model.
                    afterwards = fingerprint_for(function).read().value
                    with suppress(StoreError):
                        store.identities.add_alias(study.id, fingerprint.read().value, afterwards)
            return read_record(store, study.id)
        except StoreError as error:
            if not store.is_sqlite or os.path.exists(store.name):
                raise
            return replace(_remains(store, follower.study), state="failed", reason=str(error))


class _Follower:
    """Shows a stored study's new iterations to the watcher."""

    def __init__(self, store: Store, study: Study, watcher: Watcher) -> None:
        self._store, self.study, self._watcher = store, study, watcher
        self._seen = len(_iterations(store, study)) if watcher.has_callback else 0

    def __call__(self, study: Study) -> None:
        self.study = study
        if self._watcher.has_callback:
            for step in _iterations(self._store, study, self._seen):
                self._seen = step.number
                self._watcher.iteration(step.number, step.runs_used, step.recommendation)
        self._watcher.progress.show(study.runs_used, study.runs_failed, study.recommendation)


def _iterations(store: Store, study: Study, after: int = 0) -> list[Iteration]:
    return store.samples.iterations(study.id, after, limit=2 * study.budget + 100).items


def _remains(store: Store, study: Study) -> Record:
    """Of a deleted database: what the store could rescue, or else the study as last seen."""
    with suppress(StoreError, NotFound), Store(f"{store.name}.rescued", False) as rescued:
        return read_record(rescued, study.id)
    spec, answer = StudySpec.model_validate(study.spec), study.recommendation
    path = [(0, Driver(spec).recommendation()), (study.runs_used, answer)]
    counts = (study.runs_used, study.runs_failed)
    return Record(spec, study.state, study.reason, study.choice, answer, *counts, path, [], None)


def read_record(store: Store, study_id: str) -> Record:
    study = store.studies.get(study_id)
    spec = StudySpec.model_validate(study.spec)
    steps = _iterations(store, study)
    count = study.runs_used + study.runs_imported + study.runs_leased + study.runs_pending
    if study.state in ("failed", "cancelled"):
        # Its unfinished runs are not counted, and may lie between the finished ones.
        count = 1 + max((sample.number for sample in store.samples.each(study_id)), default=-1)
    runs = store.steps.runs(study_id, count, spec.kept)
    return Record(
        spec=spec,
        state=study.state,
        reason=study.reason,
        choice=study.choice,
        answer=study.recommendation,
        runs_used=study.runs_used,
        runs_failed=study.runs_failed,
        path=[
            (0, Driver(spec).recommendation()),
            *((step.runs_used, step.recommendation) for step in steps),
        ],
        samples=[(run, outcome) for run, outcome in runs if outcome],
        first_failure=_first_failure(store, study_id) if study.runs_failed else None,
    )


def _first_failure(store: Store, study_id: str) -> str | None:
    for sample in store.samples.each(study_id):
        if sample.error is not None and sample.purpose != "imported":
            log = sample.log or ""
            return log if sample.error in log else f"{log}\n{sample.error}".strip()
    return None


def fingerprint_for(function: Function) -> Fingerprint:
    extras = (*function.args, *getattr(function.shape, "users_code", ()))
    return fingerprint_of((function.simulate, extras) if extras else function.simulate)  # type: ignore[arg-type]
