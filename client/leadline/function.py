"""A function of (x, seed) as a simulator."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leadline_core.outputs import UnreadableResult, clean_outputs
from leadline_workers.fingerprint import Fingerprint
from leadline_workers.transport.wire import LeasedRun, Result


def vector(parameters: Mapping[str, float]) -> NDArray[np.float64]:
    return np.array(list(parameters.values()))


@dataclass(frozen=True)
class Function:
    """Takes parameters by name, as simulators do, and passes them on as an array."""

    simulate: Callable[..., Any]

    def __call__(self, parameters: Mapping[str, float], seed: int, **continued: Any) -> Any:
        return self.simulate(vector(parameters), seed, **continued)


@dataclass(frozen=True)
class InThisProcess:
    """Calls the function on the caller's thread, where nothing can stop it but Ctrl-C."""

    function: Function
    fingerprint: Fingerprint | None = None

    def open(self) -> "InThisProcess":
        return self

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        """A function of an array takes any names."""

    def run(
        self, run: LeasedRun, stop: threading.Event | None = None, needed: Sequence[str] = ()
    ) -> Result:
        continued = {} if run.state is None else {"state": run.state}
        try:
            outputs = clean_outputs(self.function(run.parameters, run.seed, **continued))
        except UnreadableResult as error:
            return Result(run=run.id, error=str(error))
        except Exception as error:
            return Result(run=run.id, error=f"{type(error).__name__}: {error}")
        return Result(run=run.id, outputs=outputs)

    def close(self) -> None:
        pass
