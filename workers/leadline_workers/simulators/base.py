"""What every kind of simulator looks like to the worker loop."""

import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from leadline_core.values import Value
from leadline_workers.fingerprint import Fingerprint
from leadline_workers.redaction import Redaction
from leadline_workers.simulators.allowed_text import AllowedText
from leadline_workers.transport.wire import Lease, LeasedRun, Result

Choices = Mapping[str, Sequence[Value]]
"""By parameter, values that it can take."""


class SetupError(Exception):
    """The simulator cannot run here at all: a missing program, module, function or template."""


class TextRefused(SetupError):
    """A study has a name or a choice that this simulator may not get. Nothing has run."""


class Simulator(Protocol):
    """One slot's handle on a simulator. It does one run at a time and lives as long as the slot."""

    def run(self, run: LeasedRun, stop: threading.Event, needed: Sequence[str]) -> Result | None:
        """Do the run. Every failure of the simulator is a result with an error, not an exception.

        Once `stop` is set, end the simulator's whole process tree and return None: no outcome.
        A result that the study will fail, for want of a `needed` output, has a log as errors do.
        """

    def close(self) -> None:
        """End whatever is kept between runs."""


@dataclass(frozen=True)
class KeepPlan:
    """Where a simulator's run folders are kept, and how many of the best; None for all."""

    root: Path
    name: str
    best: int | None


class SimulatorSource(ABC):
    """A simulator as configured. It holds no process or socket: threads and forks share it."""

    name: str
    fingerprint: Fingerprint | None = None
    keep: KeepPlan | None = None
    runs_here = True
    """False if a run takes none of this machine's cores: a URL or a batch job."""
    allowed: AllowedText | None = None
    """None if the runs are the caller's own, so that any text is allowed."""
    redaction = Redaction({})

    def open(self, *, always_log: bool = False) -> Simulator:
        """A handle for one slot. With `always_log`, results that succeed have a log too."""
        return _Guarded(self, self._open(always_log))

    def require_allowed(self, values: Iterable[tuple[str, Value]]) -> None:
        """Raise TextRefused unless the simulator may get each of these values under its name."""
        for name, value in values:
            if self.allowed is not None and (objection := self.allowed.objection(name, value)):
                raise TextRefused(objection)

    def check_submitted(self, lease: Lease, run: LeasedRun) -> None:
        """`check_study` for a server's study, with TextRefused for any choice that cannot be run.

        So a refusal comes before the first run, and not when the solver first tries that choice.
        """
        choices = {name: lease.choices.get(name, []) for name in run.parameters}
        self.require_allowed(run.parameters.items())
        self.require_allowed((name, one) for name, own in choices.items() for one in own)
        self.check_study(list(run.parameters), lease.outputs)
        if lease.choices:
            try:
                self.check_values(choices)
            except SetupError as error:
                raise TextRefused(str(error)) from None

    @abstractmethod
    def _open(self, always_log: bool) -> Simulator: ...

    @abstractmethod
    def verify(self) -> None:
        """Raise SetupError for a fault that only starting or contacting the simulator shows."""

    @abstractmethod
    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        """Raise SetupError if a study with these parameters and needed outputs cannot work."""

    def check_values(self, values: Choices) -> None:  # noqa: B027
        """Raise SetupError if one of them cannot reach the simulator as it is.

        Every parameter has an entry, which is empty for a continuous one.
        """

    @abstractmethod
    def preview(self, run: LeasedRun) -> list[tuple[str, str]]:
        """What the run would be given, as titles and texts for a person to read."""


@dataclass(frozen=True)
class _Guarded:
    """Every run passes here: only allowed text goes in, and no secret comes out."""

    source: SimulatorSource
    simulator: Simulator

    def run(self, run: LeasedRun, stop: threading.Event, needed: Sequence[str]) -> Result | None:
        self.source.require_allowed(run.parameters.items())
        result = self.simulator.run(run, stop, needed)
        return None if result is None else self.source.redaction.result(result)

    def close(self) -> None:
        self.simulator.close()


class RunFailed(Exception):
    """One run has failed; the message becomes its error."""


class Stopped(Exception):
    """The worker no longer wants the run."""


class Watch:
    """The two reasons to give up on a run: its stop signal and its time limit."""

    INTERVAL = 0.05
    """The longest wait between two checks, in seconds."""

    def __init__(self, stop: threading.Event, timeout: float | None) -> None:
        self.stop = stop
        self.timeout = timeout
        self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def is_overdue(self) -> bool:
        return self.timeout is not None and self.seconds > self.timeout

    def restart(self, seconds: float = 0.0) -> None:
        self._started = time.monotonic() - seconds

    def check(self) -> None:
        if self.stop.is_set():
            raise Stopped
        if self.is_overdue:
            raise RunFailed(f"timed out: the run passed its time limit of {self.timeout:g} s")

    def excuse(self, status: int) -> None:
        """Raise Stopped if the signal that ended a simulator is also stopping its worker.

        Schedulers and service managers signal all of a job's processes at once.
        """
        if -status in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP) and self.stop.wait(1):
            raise Stopped


def request_of(run: LeasedRun, constants: Mapping[str, Any]) -> dict[str, Any]:
    """What a simulator is told. Constants look like parameters, so either can become the other."""
    if constants and (twice := run.parameters.keys() & constants.keys()):
        raise RunFailed(f"simulator.constants: '{min(twice)}' is also a parameter")
    request = {"parameters": run.parameters | dict(constants), "seed": run.seed}
    return request if run.state is None else request | {"state": run.state}
