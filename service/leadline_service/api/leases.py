"""Routes for workers."""

import time

from fastapi import HTTPException, Request, Response

from leadline_service.api.access import WORKERS, guarded
from leadline_service.api.problems import documented
from leadline_service.api.service import Served
from leadline_service.api.studies import Id
from leadline_workers.transport.wire import (
    MAX_RESULTS_BYTES,
    Lease,
    LeaseRequest,
    Offer,
    Receipt,
    Release,
    Renewal,
    Results,
)

# A worker in a long poll counts as attached only if it is noted this often.
_LONGEST_SLEEP = 15.0

router = guarded(WORKERS, MAX_RESULTS_BYTES)


@router.post(
    "/v1/leases",
    response_model=Lease,
    responses={204: {"description": "There is no work."}, **documented(429)},
)
async def take_lease(wanted: LeaseRequest, request: Request, service: Served) -> Lease | Response:
    """Lease runs, waiting up to `wait` seconds for some."""
    store, waiting = service.store, service.waiting
    deadline = time.monotonic() + wanted.wait
    if wanted.wait:
        waiting.check_room()
    with waiting.place():
        while True:
            waiting.looking(wanted.simulators)
            if lease := await service.lanes.for_worker(store.leases.take, wanted):
                waiting.ring(lease.simulator)
                return lease
            left = deadline - time.monotonic()
            if left <= 0 or waiting.closing:
                break
            rung = await waiting.wait(wanted.simulators, min(left, _LONGEST_SLEEP))
            if waiting.closing or (not rung and left <= _LONGEST_SLEEP):
                break
            if await request.is_disconnected():
                for simulator in wanted.simulators:
                    waiting.ring(simulator)
                break
    return Response(status_code=204)


@router.post("/v1/leases/{id}/heartbeat", responses=documented(404, 410))
async def heartbeat(id: Id, service: Served) -> Renewal:
    """Keep the lease. 410 means: stop its runs."""
    seconds = await service.lanes.for_worker(service.store.leases.renew, id)
    if seconds is None:
        raise HTTPException(410, "the lease has expired, or its runs are settled or cancelled")
    return Renewal(expires_in=seconds)


@router.post("/v1/leases/{id}/results", responses=documented(404))
async def post_results(id: Id, body: Results, service: Served) -> Receipt:
    """Store results. 200 comes only after the commit; it is safe to repeat, and never too late."""
    stored = await service.lanes.for_worker(service.store.leases.store, id, body.results)
    if stored.count:
        service.wake(stored.study_id)
        if stored.unblocked:
            service.announce(stored.simulator)
    return Receipt(stored=stored.count, repeated=len(body.results) - stored.count)


@router.post("/v1/leases/{id}/release", status_code=204, responses=documented(404))
async def release_runs(id: Id, body: Release, service: Served) -> None:
    """Give runs back at once, rather than let the lease expire."""
    service.announce(
        await service.lanes.for_worker(service.store.leases.release, id, set(body.runs))
    )


@router.post("/v1/workers", status_code=204)
async def offer_simulators(offer: Offer, service: Served) -> None:
    """Count as attached for 30 seconds. Asking for a lease does the same."""
    await service.lanes.for_worker(service.store.workers.heard, offer.worker, offer.simulators)
