"""A study in a database."""

from leadline.function import Function, InThisProcess
from leadline.optimize.record import Record
from leadline_service.local import Start, run_here, take_up, with_workers
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_solvers.driver import Driver
from leadline_workers.fingerprint import Fingerprint
from leadline_workers.fingerprint.functions import fingerprint_of
from leadline_workers.runtime.slot import Source
from leadline_workers.simulators import from_callable


def run_stored(
    function: Function, spec: StudySpec, workers: int | None, db: str, accept_change: bool
) -> Record:
    fingerprint, spec = _fingerprint(function), with_workers(spec, workers)
    source: Source = InThisProcess(function, fingerprint)
    if workers:
        source = elsewhere = from_callable(function)
        elsewhere.fingerprint, workers = fingerprint, min(workers, spec.parallelism)
        elsewhere.verify()
    with Store(db) as store:
        start = Start(source, workers, None, accept_change, "accept_change=True")
        study = take_up(store, spec, start)
        try:
            run_here(store, study, source, workers)
        finally:
            # What the function did to its own counters and caches makes it no other model.
            afterwards = _fingerprint(function).read().value
            store.identities.add_alias(study.id, fingerprint.read().value, afterwards)
        return read_record(store, study.id)


def read_record(store: Store, study_id: str) -> Record:
    study = store.studies.get(study_id)
    spec = StudySpec.model_validate(study.spec)
    steps = store.samples.iterations(study_id, limit=2 * study.budget + 100).items
    count = study.runs_used + study.runs_imported + study.runs_leased + study.runs_pending
    runs = store.steps.runs(study_id, count, spec.kept)
    return Record(
        spec=spec,
        state=study.state,
        reason=study.reason,
        choice=study.choice,
        answer=study.recommendation,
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


def _fingerprint(function: Function) -> Fingerprint:
    extras = (*function.args, *getattr(function.shape, "users_code", ()))
    return fingerprint_of((function.simulate, extras) if extras else function.simulate)  # type: ignore[arg-type]
