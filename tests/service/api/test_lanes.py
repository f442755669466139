import asyncio
import threading

from leadline_service.api.lanes import Lanes


def test_neither_a_blocked_job_nor_an_endless_reader_holds_workers_up():
    async def scenario():
        lanes, unblocked = Lanes(), threading.Event()
        with lanes.ahead():
            blocked = asyncio.create_task(lanes.for_worker(unblocked.wait, 60))
            await asyncio.sleep(0)
            await lanes.for_worker(unblocked.set)
            return await blocked

    assert asyncio.run(scenario())
