"""A failure may be the worker's and not the point's, so another worker gets to try the run.

Until then the run is pending, and keeps the failure in its `doubts`. No solver sees it, since what
a solver has seen cannot be taken back.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

from sqlalchemy import Connection, select

from leadline_service.store.database import AnyRow
from leadline_service.store.queue.outcomes import SET_RUN, SampleRow, settle
from leadline_service.store.queue.workers import attached
from leadline_service.store.tables import from_text, runs, to_text, workers
from leadline_service.store.trust import models, standings
from leadline_service.store.trust.standings import FAILURES_IN_A_ROW, Standing

_MOST_OPINIONS = 4
_TRUSTED_AFTER = 2
"""Once others have shared this many of its failures, a worker is believed short of a streak."""
_PATIENCE_SECONDS = 600.0
"""A study with nothing in flight waits this long for another worker to try."""
_RECENT_SAMPLES = 200
_MOST_READ = 500


class Doubts:
    """Lives for one transaction."""

    def __init__(self, connection: Connection, study: AnyRow, now: float) -> None:
        self._connection, self._study, self._now = connection, study, now

    def withhold(self, run: AnyRow, lease: AnyRow, failure: SampleRow) -> bool:
        """Keep the failure with its run if it needs a second opinion; False if it stands."""
        earlier = failures_of(run)
        own = standings.get(self._connection, self._study.id, lease.worker)
        doubters = {lease.worker, *_workers(earlier)}
        if not (earlier or own.is_set_aside or self._attached - doubters):
            return False
        stands = not own.is_set_aside and self._stands(own, doubters)
        own.fail(failure["error"])
        standings.save(self._connection, self._study.id, own)
        if not stands:
            kept = to_text([*earlier, {**failure, "lease": lease.id}])
            self._connection.execute(SET_RUN, {"run": run.id, "doubts": kept})
        elif len(doubters) > 1:
            for worker in doubters:
                standing = standings.get(self._connection, self._study.id, worker)
                standing.confirmed += 1
                standings.save(self._connection, self._study.id, standing)
        return not stands

    def overturn(self, run: AnyRow, worker: str) -> None:
        """The worker has completed a run that others had failed."""
        for other in _workers(failures_of(run)) - {worker}:
            standing = standings.get(self._connection, self._study.id, other)
            standing.overturn(self._now)
            standings.save(self._connection, self._study.id, standing)

    def for_worker(self, own: Standing, most: int) -> list[AnyRow]:
        """The runs in doubt that it may try: any that it has not, unless it is failing itself."""
        found = []
        for run in self._pending():
            doubters = _workers(failures_of(run))
            if own.worker in doubters:
                continue
            if not own.streak or not self._judges(doubters) - self._failing.keys():
                found.append(run)
        return found[:most]

    def resolve(self) -> int:
        """Let the failures stand that nobody is left to check, and say how many they were."""
        study, rows = self._study, []
        is_forsaken = not study.runs_leased and self._now - study.leased_at > _PATIENCE_SECONDS
        for run in self._pending():
            failures = failures_of(run)
            believed = [f for f in failures if not self._is_set_aside(f["worker"])]
            if believed and (is_forsaken or not self._judges(_workers(failures))):
                rows.append({key: value for key, value in believed[-1].items() if key != "lease"})
        settle(self._connection, study, rows, 0, self._now)
        return len(rows)

    def pardon(self, worker: str) -> None:
        """It works again, so what it failed before says nothing of those runs."""
        standings.forget(self._connection, self._study.id, worker)
        query = select(runs.c.id, runs.c.doubts).where(
            runs.c.study_id == self._study.id, runs.c.doubts.is_not(None)
        )
        for run in self._connection.execute(query).all():
            kept = [failure for failure in failures_of(run) if failure["worker"] != worker]
            self._connection.execute(SET_RUN, {"run": run.id, "doubts": to_text(kept or None)})

    def _stands(self, own: Standing, doubters: set[str]) -> bool:
        if len(doubters) >= _MOST_OPINIONS or not self._judges(doubters):
            return True
        if len(doubters) == 1:
            return own.confirmed >= _TRUSTED_AFTER and own.streak + 1 < FAILURES_IN_A_ROW
        # Two broken workers must not bear each other out.
        sound = self._judges(doubters) - self._failing.keys()
        return not sound or (not own.streak and own.worker in self._proven)

    def _judges(self, doubters: Collection[str]) -> set[str]:
        others = self._attached.difference(doubters)
        return {worker for worker in others if not self._is_set_aside(worker)}

    def _is_set_aside(self, worker: str) -> bool:
        return worker in self._failing and self._failing[worker].is_set_aside

    def _pending(self) -> Sequence[AnyRow]:
        columns = (runs.c.id, runs.c.parameters, runs.c.seed, runs.c.state, runs.c.leases_lost)
        query = select(*columns, runs.c.doubts).where(
            runs.c.study_id == self._study.id, runs.c.doubts.is_not(None), runs.c.status != "leased"
        )
        return sorted(self._connection.execute(query.limit(_MOST_READ)), key=lambda run: run.id)

    @cached_property
    def _attached(self) -> set[str]:
        """The workers that offer the study's simulator, less those with another model."""
        met = models.of_study(self._connection, self._study.id) if self._study.watched else ()
        differing = {model.fingerprint for model in met if model.verdict == "differs"}
        query = select(workers.c.name, workers.c.fingerprint).where(
            workers.c.simulator == self._study.simulator, attached(self._now)
        )
        return {name for name, own in self._connection.execute(query) if own not in differing}

    @cached_property
    def _failing(self) -> dict[str, Standing]:
        return standings.failing(self._connection, self._study.id)

    @cached_property
    def _proven(self) -> set[str]:
        """The workers that have lately completed a run."""
        study = self._study
        since = study.runs_used + study.runs_imported - _RECENT_SAMPLES - 2 * study.parallelism
        query = select(runs.c.worker, runs.c.status).where(
            runs.c.study_id == study.id, runs.c.sequence > since
        )
        return {worker for worker, status in self._connection.execute(query) if status == "done"}


def failures_of(run: AnyRow) -> list[SampleRow]:
    return from_text(run.doubts) or []


def _workers(failures: list[SampleRow]) -> set[str]:
    return {failure["worker"] for failure in failures}
