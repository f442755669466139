"""Calls that are tried again after a passing fault, ever more slowly."""

import math
import random
import sys
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import tenacity

ResultT = TypeVar("ResultT")

# Clients that failed together must not come back together.
_JITTER = 0.25


@dataclass(frozen=True)
class Retry:
    """When and how soon to try again. The fault that ends the trying is raised as it is."""

    is_passing: Callable[[BaseException], bool]
    first_pause: float
    """In seconds, as all times here. Each later pause is twice as long, up to `longest_pause`."""
    longest_pause: float
    patience: float = math.inf
    """No try begins later than this after the first."""
    max_tries: int = sys.maxsize
    asked_pause: Callable[[Any], float] = lambda fault: 0.0
    """The least pause that a passing fault asks for, as by HTTP's Retry-After."""

    def call(
        self, action: Callable[[], ResultT], sleep: Callable[[float], None] = time.sleep
    ) -> ResultT:
        """`sleep` may raise, to end the trying in the middle of a pause."""
        return tenacity.Retrying(sleep=sleep, **self._policy())(action)

    async def call_async(self, action: Callable[[], Awaitable[ResultT]]) -> ResultT:
        async def attempt() -> ResultT:
            return await action()

        return await tenacity.AsyncRetrying(**self._policy())(attempt)

    def _policy(self) -> dict[str, Any]:
        return {
            "retry": tenacity.retry_if_exception(self.is_passing),
            "wait": self._pause,
            "stop": tenacity.stop_before_delay(self.patience)
            | tenacity.stop_after_attempt(self.max_tries),
            "reraise": True,
        }

    def _pause(self, state: tenacity.RetryCallState) -> float:
        assert state.outcome is not None
        doubled = tenacity.wait_exponential(self.first_pause, self.longest_pause)(state)
        pause = doubled * random.uniform(1 - _JITTER, 1 + _JITTER)
        return min(max(pause, self.asked_pause(state.outcome.exception())), self.longest_pause)
