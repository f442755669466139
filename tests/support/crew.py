"""Workers that are only names, on a real store and engine, with a clock that a test moves."""

import time
from collections import Counter
from types import SimpleNamespace

from leadline_service.engine import Engine
from leadline_service.spec import StudySpec
from leadline_service.store import clock
from leadline_service.store.queue import workers
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.support.studies import simulate, spec


def broken(parameters, seed):
    return "no licence"


def shifted(parameters, seed):
    return simulate({"a": parameters["a"] - 2, "b": parameters["b"]}, seed)


class Crew:
    """A simulator returns outputs, or text for an error."""

    def __init__(self, store, monkeypatch, paused=False, **keys):
        self.store, self.ahead, self.calls = store, 0.0, Counter()
        monkeypatch.setattr(workers, "time", SimpleNamespace(time=lambda: time.time() + self.ahead))
        monkeypatch.setattr(clock, "now", lambda _: time.time() + self.ahead)
        keys = {"solver": {"name": "compass", "replications": 2}, "reproducible": True, **keys}
        self.id = store.studies.create(StudySpec.model_validate(spec(**keys)), paused=paused).id
        self.engine = Engine(store, "engine", lambda simulator: None)
        self.engine.step(self.id)

    @property
    def study(self):
        return self.store.studies.get(self.id)

    @property
    def samples(self):
        return list(self.store.samples.each(self.id))

    def attach(self, *names):
        for name in names:
            self.store.workers.heard(name, ["bowl"])

    def take(self, worker, fingerprint=None):
        known = {} if fingerprint is None else {"bowl": fingerprint}
        request = LeaseRequest(worker=worker, simulators=["bowl"], fingerprints=known)
        return self.store.leases.take(request)

    def post(self, lease, simulator=simulate):
        (run,) = lease.runs
        got = simulator(run.parameters, run.seed)
        result = Result(run=run.id, **{"error" if isinstance(got, str) else "outputs": got})
        count = self.store.leases.store(lease.id, [result]).count
        self.engine.step(self.id)
        return count

    def work(self, worker, simulator=simulate, fingerprint=None, most=1000):
        """Until it gets no lease; the number that it got."""
        for done in range(most):
            if (lease := self.take(worker, fingerprint)) is None:
                return done
            self.calls[worker] += 1
            self.post(lease, simulator)
        return most
