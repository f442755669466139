import asyncio

import pytest

from leadline_core.retries import Retry


def failing(times, fault=ConnectionError):
    calls = []

    def action():
        calls.append(None)
        if len(calls) <= times:
            raise fault(len(calls))
        return len(calls)

    return action


def retry(first=1.0, longest=5.0, **limits):
    return Retry(lambda error: isinstance(error, ConnectionError), first, longest, **limits)


def test_pauses_double_up_to_the_longest():
    pauses = []
    assert retry().call(failing(5), pauses.append) == 6
    assert pauses == pytest.approx([1, 2, 4, 5, 5], rel=0.25) and max(pauses) <= 5


def test_thousands_of_tries_do_not_overflow_the_pause():
    assert retry().call(failing(2000), lambda seconds: None) == 2001


def test_a_lasting_fault_is_raised_at_once():
    with pytest.raises(KeyError, match="1"):
        retry().call(failing(1, KeyError), pytest.fail)


def test_the_last_fault_is_raised_as_it_is():
    with pytest.raises(ConnectionError, match="3"):
        retry(max_tries=3).call(failing(9), lambda seconds: None)


def test_no_pause_outlasts_the_patience():
    with pytest.raises(ConnectionError, match="1"):
        retry(patience=0.5).call(failing(9), pytest.fail)


def test_a_fault_may_ask_for_a_longer_pause():
    pauses = []
    retry(asked_pause=lambda fault: 3 * fault.args[0]).call(failing(2), pauses.append)
    assert pauses == [3, 5]


def test_a_coroutine_is_tried_again():
    action = failing(2)

    async def attempt():
        return action()

    assert asyncio.run(retry(0.001, 0.001).call_async(attempt)) == 3
