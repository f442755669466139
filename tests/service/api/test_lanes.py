import asyncio
import threading
import time

import pytest
from fastapi.concurrency import run_in_threadpool

from leadline_service.api.lanes import Batches, Lanes


def test_neither_a_blocked_job_nor_an_endless_reader_holds_workers_up():
    async def scenario():
        lanes, unblocked = Lanes(), threading.Event()
        with lanes.ahead():
            blocked = asyncio.create_task(lanes.results.run(unblocked.wait, 60))
            await asyncio.sleep(0)
            await lanes.results.run(unblocked.set)
            return await blocked

    assert asyncio.run(scenario())


def test_searches_that_wait_for_the_database_leave_room_for_heartbeats_results_and_readers():
    async def crowd():
        lanes, free = Lanes(), threading.Event()
        searches = [asyncio.create_task(lanes.searches.run(free.wait, 60)) for _ in range(100)]
        await asyncio.sleep(0.3)
        for run in (lanes.heartbeats.run, lanes.results.run, run_in_threadpool):
            await run(int)
        free.set()
        return await asyncio.gather(*searches)

    assert all(asyncio.run(crowd()))


def test_a_heartbeat_passes_a_queue_of_searches(monkeypatch):
    monkeypatch.setattr("leadline_service.api.lanes._TURN_SECONDS", 60)

    async def scenario():
        lanes, done = Lanes(), []
        searches = [lanes.searches.run(done.append, "search") for _ in range(50)]
        await asyncio.gather(*searches, lanes.heartbeats.run(done.append, "heartbeat"))
        return done

    assert asyncio.run(scenario()).index("heartbeat") == 1


def test_workers_give_way_to_a_reader_however_long_they_have_queued(monkeypatch):
    monkeypatch.setattr("leadline_service.api.lanes._TURN_SECONDS", 60)
    monkeypatch.setattr("leadline_service.api.lanes._LONGEST_YIELD", 60)

    async def scenario():
        lanes, done, free = Lanes(), [], threading.Event()
        jobs = asyncio.gather(
            lanes.results.run(free.wait, 60), lanes.results.run(done.append, "worker")
        )
        await asyncio.sleep(0.1)
        with lanes.ahead():
            free.set()
            await asyncio.sleep(0.1)
            done.append("reader")
        await jobs
        return done

    assert asyncio.run(scenario()) == ["reader", "worker"]


def test_the_server_is_behind_while_a_result_waits_but_not_for_a_search():
    async def is_behind(name):
        lanes, free = Lanes(), threading.Event()
        job = asyncio.create_task(getattr(lanes, name).run(free.wait, 60))
        await asyncio.sleep(0.01)
        now = time.monotonic()
        was_behind = lanes.caught_up_at < now
        free.set()
        await job
        assert lanes.caught_up_at >= now
        return was_behind

    assert asyncio.run(is_behind("results")) and not asyncio.run(is_behind("searches"))


def test_items_that_wait_together_share_a_job_and_fail_alone():
    jobs = []

    def halve(numbers):
        jobs.append(list(numbers))
        return [ValueError("odd") if number == 1 else number / 2 for number in numbers]

    async def scenario():
        batches = Batches(Lanes().tokens, halve, largest=3)
        asked = [asyncio.create_task(batches.run(number)) for number in range(5)]
        with pytest.raises(ValueError, match="odd"):
            await asked.pop(1)
        return [*await asyncio.gather(*asked), await batches.run(5)]

    assert asyncio.run(scenario()) == [0, 1, 1.5, 2, 2.5]
    assert jobs == [[0, 1, 2], [3, 4], [5]]
