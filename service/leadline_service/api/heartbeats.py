"""Workers' heartbeats. Those that wait together share their statements and their commits."""

from collections.abc import Callable

from leadline_service.api.lanes import Batches, Lanes
from leadline_service.store import Store
from leadline_workers.transport.wire import Heartbeat, Renewals

_LARGEST_BATCH = 16
"""With the most leases in each, their ids still fit one statement of either database."""

Check = Callable[[], None]
"""Raises if the caller may not send this heartbeat. It may read the database."""


class Heartbeats:
    def __init__(self, store: Store, lanes: Lanes) -> None:
        self._store, self._lanes = store, lanes
        self._batches = Batches(lanes.heartbeats, self._renew_together, _LARGEST_BATCH)

    async def answer(self, beat: Heartbeat, check: Check) -> Renewals:
        renewed = await self._batches.run((beat, check))
        seconds = {lease: renewed.get(lease) for lease in beat.leases}
        # These lock their studies, and a study that is locked for long must not hold up a batch.
        if rest := [lease for lease in seconds if lease not in renewed]:
            seconds |= await self._lanes.results.run(self._renew_each, rest)
        if beat.leaving:
            await self._lanes.results.run(self._store.workers.leave, beat.worker, beat.simulators)
        return Renewals(
            expires_in={lease: left for lease, left in seconds.items() if left is not None},
            stop=[lease for lease, left in seconds.items() if left is None],
        )

    def _renew_together(
        self, items: list[tuple[Heartbeat, Check]]
    ) -> list[dict[str, float] | Exception]:
        refusals: dict[int, Exception] = {}
        for place, (_, check) in enumerate(items):
            try:
                check()
            except Exception as error:
                refusals[place] = error
        beats = [beat for place, (beat, _) in enumerate(items) if place not in refusals]
        renewed = self._store.leases.renew_held({key for beat in beats for key in beat.leases})
        self._store.workers.heard_all(
            (beat.worker, name, None) for beat in beats for name in beat.simulators
        )
        return [refusals.get(place, renewed) for place in range(len(items))]

    def _renew_each(self, leases: list[str]) -> dict[str, float | None]:
        return {lease: self._store.leases.renew(lease) for lease in leases}
