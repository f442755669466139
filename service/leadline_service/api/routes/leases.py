"""Routes for workers."""

import time

from fastapi import HTTPException, Request, Response

from leadline_service.api.access import WORKERS, Bearer, Gate, guarded, require_simulators
from leadline_service.api.problems import documented
from leadline_service.api.routes.studies import Id
from leadline_service.api.service import Served, Service
from leadline_workers.transport.scores import Scores
from leadline_workers.transport.wire import (
    MAX_RESULTS_BYTES,
    Heartbeat,
    Lease,
    LeaseRequest,
    Obstacle,
    Offer,
    Receipt,
    Refusal,
    Release,
    Renewal,
    Renewals,
    Results,
)

# A worker in a long poll counts as attached only if it is noted this often.
_LONGEST_SLEEP = 15.0
_LONGEST_OVERRUN = 10.0
"""Of a poll's `wait`. A worker gives up at twice this, and a lease sent later would be lost."""

router = guarded(WORKERS, MAX_RESULTS_BYTES)


@router.post(
    "/v1/leases",
    response_model=Lease,
    responses={204: {"description": "There is no work."}, **documented(429)},
)
async def take_lease(
    wanted: LeaseRequest, request: Request, service: Served, token: Bearer
) -> Lease | Response:
    """Lease runs, waiting up to `wait` seconds for some."""
    require_simulators(token, wanted.simulators)
    waiting = service.waiting
    deadline, was_rung = time.monotonic() + wanted.wait, False
    # With the room full, a poll still gets the work that is there.
    is_full = wanted.wait and waiting.is_full
    with waiting.place():
        while True:
            lease, is_passed_over = await _search(service, wanted, request, deadline)
            if lease is not None:
                waiting.ring(lease.simulator)
                return lease
            if is_full:
                raise waiting.refusal()
            if is_passed_over and was_rung:
                waiting.pass_on(wanted.simulators)
            left = deadline - time.monotonic()
            if left <= 0 or waiting.closing:
                break
            sleep = waiting.passed_over_sleep if is_passed_over else _LONGEST_SLEEP
            was_rung = await waiting.wait(wanted.simulators, min(left, sleep), is_passed_over)
            if waiting.closing or (not was_rung and left <= sleep):
                break
    return Response(status_code=204)


async def _search(
    service: Service, wanted: LeaseRequest, request: Request, deadline: float
) -> tuple[Lease | None, bool]:
    async def require_listener() -> None:
        if time.monotonic() > deadline + _LONGEST_OVERRUN or await request.is_disconnected():
            detail = "the server is too busy to look for runs; try again shortly"
            raise HTTPException(429, detail, {"Retry-After": "1"})
        service.waiting.looking(wanted.simulators)

    def search() -> tuple[Lease | None, bool]:
        """The token may be revoked while the poll waits, and while the search waits for a lock."""
        gate.confirm(request)
        lease, is_passed_over = leases.search(wanted)
        if lease is not None:
            try:
                gate.confirm(request)
            except HTTPException:
                leases.release(lease.id)
                raise
        return lease, is_passed_over

    gate: Gate = request.app.state.gate
    leases = service.store.leases
    try:
        return await service.lanes.searches.run(search, at_front=require_listener)
    except HTTPException:
        # This poll may have been the one that was woken for new runs.
        service.waiting.pass_on(wanted.simulators)
        raise


@router.post("/v1/leases/{id}/heartbeat", responses=documented(404, 410))
async def heartbeat(id: Id, service: Served) -> Renewal:
    """Keep the lease. 410 means: stop its runs."""
    seconds = await service.lanes.heartbeats.run(service.store.leases.renew, id)
    if seconds is None:
        raise HTTPException(410, "the lease has expired, or its runs are settled or cancelled")
    return Renewal(expires_in=seconds)


@router.post("/v1/leases/{id}/results", responses=documented(404, 409))
async def post_results(id: Id, body: Results, service: Served) -> Receipt:
    """Store results. 200 comes only after the commit; it is safe to repeat, and never too late."""
    stored = await service.lanes.results.run(service.store.leases.store, id, body.results)
    if stored.count:
        service.wake(stored.study_id)
        if stored.unblocked:
            service.announce(stored.simulator)
    return Receipt(stored=stored.count, repeated=len(body.results) - stored.count)


@router.post("/v1/leases/{id}/scores", responses=documented(404))
async def score_runs(id: Id, service: Served) -> Scores:
    """How good the lease's stored results are, for a worker that keeps the best runs' files."""
    return Scores(scores=await service.lanes.results.run(service.store.leases.scores, id))


@router.post("/v1/leases/{id}/release", status_code=204, responses=documented(404))
async def release_runs(id: Id, body: Release, service: Served) -> None:
    """Give runs back at once, rather than let the lease expire."""
    service.announce(
        await service.lanes.results.run(service.store.leases.release, id, set(body.runs))
    )


@router.post("/v1/leases/{id}/refusal", status_code=204, responses=documented(404))
async def refuse_study(id: Id, body: Refusal, service: Served) -> None:
    """Give the runs back, and stop their study. Its `reason` has the cause; it can be resumed."""
    service.wake(await service.lanes.results.run(service.store.leases.refuse, id, body.cause))


@router.post("/v1/leases/{id}/obstacle", status_code=204, responses=documented(404))
async def note_obstacle(id: Id, body: Obstacle, service: Served) -> None:
    """Say why the lease's runs cannot start. The study's `reason` then shows it."""
    await service.lanes.results.run(service.store.leases.note_obstacle, id, body.cause)


@router.post("/v1/workers", status_code=204)
async def offer_simulators(offer: Offer, service: Served, token: Bearer) -> None:
    """Count as attached for 30 seconds. Asking for a lease does the same."""
    require_simulators(token, offer.simulators)
    await service.lanes.heartbeats.run(service.store.workers.heard, offer.worker, offer.simulators)


@router.post("/v1/workers/heartbeat")
async def worker_heartbeat(beat: Heartbeat, service: Served, token: Bearer) -> Renewals:
    """Count as attached, and keep all of the worker's leases."""
    require_simulators(token, beat.simulators)

    def check() -> None:
        if token is not None and token.is_limited and beat.leases:
            require_simulators(token, service.store.leases.simulators_of(beat.leases))

    return await service.heartbeats.answer(beat, check)
