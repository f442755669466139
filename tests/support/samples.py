"""Studies with given samples, for the tests of export and import."""

import json

from leadline_service.engine import Engine
from leadline_service.exchange.importing import store_samples
from leadline_service.exchange.reading import read_file
from leadline_service.exchange.writing import write
from leadline_service.spec import StudySpec
from leadline_service.views import ENDED
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.support.studies import simulate, spec


def study_spec(name="bowl", **keys):
    return StudySpec.model_validate(spec(name, **keys))


def create(store, name="bowl", **keys):
    return store.studies.create(study_spec(name, **keys)).id


def lines(*samples):
    return "".join(f"{json.dumps(sample)}\n" for sample in samples).encode()


def put(store, study_id, data, **options):
    """Import a file's content."""
    stored = StudySpec.model_validate(store.studies.get(study_id).spec)
    return store_samples(store, study_id, read_file(data, stored, **options))


def exported(store, study_id, format="csv"):
    return b"".join(write(store.export(study_id), format))


def finish(store, study_id, simulate=simulate, steps=10**6, engine=None):
    """Step the study and do its runs, last first; a simulator's text is a run's error."""
    engine = engine or Engine(store, "test", lambda simulator: None)
    request = LeaseRequest(worker="w1", simulators=["bowl"], max_runs=100)
    for _ in range(steps):
        engine.step(study_id)
        if store.studies.get(study_id).state in ENDED:
            break
        lease, results = store.leases.take(request, study_id), []
        for run in reversed(lease.runs):
            got = simulate(run.parameters, run.seed)
            results.append(
                Result(run=run.id, **{"error" if isinstance(got, str) else "outputs": got})
            )
        store.leases.store(lease.id, results)
    return store.studies.get(study_id)
