"""Records what this version stores: `python -m tests.stored.record VERSION`.

The folder it writes holds a database with a study of each solver in mid-search, and a spool with
the results of the runs that were in flight. Once that version is released, it never changes.
"""

import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from leadline_service.engine import Engine
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_workers.runtime.spool import Spool
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.cluster.test_every_solver import SIMULATOR, STUDIES
from tests.support.studies import spec

_scope = {}
exec(SIMULATOR, _scope)


def results_of(lease, study):
    """With gradients, `auto` would hand every study to `astro`."""
    found = [(run.id, _scope["simulate"](run.parameters, run.seed)) for run in lease.runs]
    dropped = () if study.solver == "astro" else ("gradient",)
    return [
        Result(
            run=run, outputs={name: value for name, value in outputs.items() if name not in dropped}
        )
        for run, outputs in found
    ]


def work(store, study_id, until):
    """Until that many runs are used, or the study ends. Gives the lease that comes next."""
    engine = Engine(store, "recorder", lambda simulator: None, only=study_id)
    while True:
        engine.step(study_id)
        study = store.studies.get(study_id)
        lease = store.leases.take(
            LeaseRequest(worker="w", simulators=["bowl"], max_runs=2), study_id
        )
        if lease is None or study.runs_used >= until:
            return lease
        store.leases.store(lease.id, results_of(lease, study))


def record(folder):
    spool, samples = Spool(folder / "spool"), {}
    with tempfile.TemporaryDirectory() as scratch, Store(f"{scratch}/a.db") as store:
        for name, keys in STUDIES.items():
            study = store.studies.create(StudySpec.model_validate(spec(name, budget=90, **keys)))
            lease = work(store, study.id, 20)
            spool.keep(lease.id, results_of(lease, study))
            samples[name] = [s.model_dump(mode="json") for s in store.samples.each(study.id)]
        with closing(sqlite3.connect(f"{scratch}/a.db")) as connection:
            stored = {"sql": "\n".join(connection.iterdump()), "samples": samples}
    (folder / "database.json.xz").write_bytes(lzma.compress(json.dumps(stored).encode()))


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1])
