import asyncio
import threading

from fastapi.concurrency import run_in_threadpool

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


def test_workers_that_wait_for_the_database_leave_threads_to_readers():
    async def crowd():
        lanes, free, began = Lanes(), threading.Event(), []

        def job():
            began.append(None)
            free.wait(60)

        jobs = [asyncio.create_task(lanes.for_worker(job)) for _ in range(50)]
        await asyncio.sleep(0.5)
        running = await run_in_threadpool(len, began)
        free.set()
        await asyncio.gather(*jobs)
        return running, len(began)

    running, done = asyncio.run(crowd())
    assert running <= 12 and done == 50
