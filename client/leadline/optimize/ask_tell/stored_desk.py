"""Runs that are handed out as leases which do not expire."""

from leadline.function import Failure, posted
from leadline.optimize.ask_tell.desks import Run
from leadline.optimize.record import Record
from leadline.optimize.stored import read_record
from leadline_core.outputs import Outputs
from leadline_service.engine import Engine
from leadline_service.local import take_up
from leadline_service.spec import StudySpec
from leadline_service.store import ASK_AND_TELL, Handout, Store
from leadline_service.views import ENDED
from leadline_workers.transport.wire import MAX_LEASE_RUNS, LeaseRequest

_LEASE_SECONDS = 100 * 365 * 86400.0


class StoredDesk:
    """It has no thread, and all that it knows is stored, so its process may end at any moment."""

    def __init__(self, spec: StudySpec, db: str) -> None:
        self._store = Store(db, lease_seconds=_LEASE_SECONDS)
        try:
            study = take_up(self._store, spec)
        except BaseException:
            self.close()
            raise
        self._id, self._simulator = study.id, study.simulator
        self._began = study.created_at.timestamp()
        """The experiments go on while no program has the study open."""
        self._engine: Engine | None = None
        self._version = self._samples = -1
        """As of the last step. Another program may have moved either since."""

    def advance(self) -> bool:
        steps = self._store.steps
        while (head := steps.head(self._id)).state == "running":
            if (head.version, head.sequence) == (self._version, self._samples) and self._engine:
                break
            self._version, self._samples = head.version, head.sequence
            self._step()
        return head.state in ENDED

    def hand_out(self, most: int) -> list[Run]:
        taken: set[int] = set()
        while (left := min(most - len(taken), MAX_LEASE_RUNS)) > 0:
            request = LeaseRequest(worker=ASK_AND_TELL, simulators=[self._simulator], max_runs=left)
            if (lease := self._store.leases.take(request, self._id)) is None:
                break
            taken |= {run.id for run in lease.runs}
        return [_shown(one) for one in self._handouts() if one.run.id in taken]

    def pending(self) -> list[Run]:
        return [_shown(one) for one in self._handouts()]

    def is_settled(self, number: int) -> bool:
        return self._store.is_settled(self._id, number)

    def take(self, number: int, result: Outputs | Failure) -> None:
        for one in self._store.handouts(self._id, number):
            self._store.leases.store(one.lease, [posted(one.run.id, result)], is_alone=True)

    def halt(self, reason: str) -> None:
        if self._store.steps.head(self._id).state not in ENDED:
            self._store.studies.halt(self._id, reason)

    def record(self) -> Record:
        return read_record(self._store, self._id)

    def close(self) -> None:
        self._store.close()

    def _step(self) -> None:
        engine = self._engine or Engine(
            self._store, ASK_AND_TELL, self._committed, only=self._id, began=self._began
        )
        # After Ctrl-C in the middle of a step, the engine's copy of the study is not kept.
        self._engine = None
        engine.step(self._id)
        if engine.trouble is not None:
            raise engine.trouble
        self._engine = engine

    def _committed(self, simulator: str) -> None:
        self._version += 1

    def _handouts(self) -> list[Handout]:
        return self._store.handouts(self._id)


def _shown(one: Handout) -> Run:
    return Run(one.number, one.run.parameters, one.run.seed, one.run.state)
