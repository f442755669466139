"""What every kind of simulator looks like to the worker loop."""

import threading
from typing import Protocol

from leadline_workers.wire import LeasedRun, Result


class SetupError(Exception):
    """The simulator cannot run here at all: a missing program, module, function or template."""


class Simulator(Protocol):
    """One slot's handle on a simulator. It does one run at a time and lives as long as the slot."""

    def run(self, run: LeasedRun, stop: threading.Event) -> Result | None:
        """Do the run. Every failure of the simulator is a result with an error, not an exception.

        Once `stop` is set, end the simulator's whole process tree and return None: no outcome.
        """

    def close(self) -> None:
        """End whatever is kept between runs."""
