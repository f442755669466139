"""What a worker and a server say to each other: the bodies of the lease routes."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from leadline_core.text import clean_text
from leadline_core.values import Value

MAX_LEASE_RUNS = 1000
MAX_WAIT_SECONDS = 60.0
MAX_RESULTS_BYTES = 32 * 2**20
MAX_HEARTBEAT_LEASES = 2000
MAX_ID = 2**63 - 1

SimulatorName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=100)]
WorkerName = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=200)]
FingerprintText = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:+-]+$", max_length=100)]
LeaseId = Annotated[str, Field(pattern=r"^[A-Za-z0-9]+$", max_length=200)]
Text = Annotated[str, AfterValidator(clean_text)]


class Offer(BaseModel):
    """A worker, and the simulators that it can run."""

    model_config = ConfigDict(extra="forbid", strict=True)

    worker: WorkerName
    simulators: list[SimulatorName] = Field(min_length=1, max_length=100)


class LeaseRequest(Offer):
    """A worker's request for runs."""

    max_runs: int = Field(default=1, ge=1, le=MAX_LEASE_RUNS)
    wait: float = Field(
        default=0, ge=0, le=MAX_WAIT_SECONDS, description="Seconds to wait for work."
    )
    fingerprints: dict[SimulatorName, FingerprintText] = Field(
        default={}, max_length=100, description="By simulator, a text that changes when it does."
    )


class Heartbeat(Offer):
    """A worker's sign of life, for itself and for all of its leases."""

    leases: list[LeaseId] = Field(default=[], max_length=MAX_HEARTBEAT_LEASES)
    leaving: bool = Field(default=False, description="The worker is about to exit.")


class Renewals(BaseModel):
    """The answer to a worker's heartbeat."""

    expires_in: dict[str, float] = Field(description="By lease, the seconds that it now has.")
    stop: list[str] = Field(description="The leases whose runs must stop.")


class LeasedRun(BaseModel):
    """One simulator call."""

    id: int
    parameters: dict[str, Value] = Field(
        description="Each in its own type: a number, a whole number, true or false, or text."
    )
    seed: int
    state: Any = Field(
        default=None, description="What the run that this one continues returned as `state`."
    )


class Lease(BaseModel):
    """Runs of one study, held until `expires_in` seconds pass without a heartbeat."""

    id: str
    study: str
    simulator: str
    outputs: list[str] = Field(
        description="The outputs that each run must return. A bare number stands for the first."
    )
    expires_in: float
    runs: list[LeasedRun]
    choices: dict[str, list[Value]] = Field(
        default={}, description="Of each parameter whose choices are not all numbers."
    )


class Renewal(BaseModel):
    """The answer to one lease's heartbeat."""

    expires_in: float


class Result(BaseModel):
    """The outcome of one run: `outputs` or `error`, never both."""

    model_config = ConfigDict(extra="forbid", strict=True)

    run: int = Field(ge=1, le=MAX_ID)
    outputs: dict[str, Any] | float | None = Field(
        default=None, description="Named numbers, or one number for the first output needed."
    )
    error: Text | None = None
    log: Text | None = Field(default=None, description="The tail of the simulator's output.")
    seconds: float | None = Field(default=None, ge=0, le=1e9, description="How long it ran.")

    @model_validator(mode="after")
    def _one_outcome(self) -> "Result":
        if (self.outputs is None) == (self.error is None):
            raise ValueError("a result has either outputs or an error")
        return self


class Results(BaseModel):
    """Results of one lease; any number of its runs at a time."""

    model_config = ConfigDict(extra="forbid", strict=True)

    results: list[Result] = Field(max_length=MAX_LEASE_RUNS)


class Receipt(BaseModel):
    """Sent after the commit. A run that already had a result counts as repeated."""

    stored: int
    repeated: int


class Release(BaseModel):
    """Runs that the worker will not do after all."""

    model_config = ConfigDict(extra="forbid", strict=True)

    runs: list[int] = Field(max_length=MAX_LEASE_RUNS)


class Refusal(BaseModel):
    """Why the worker will do none of the study's runs."""

    model_config = ConfigDict(extra="forbid", strict=True)

    cause: Text


class Obstacle(BaseModel):
    """Why a lease's runs cannot start, such as a scheduler that refuses their jobs."""

    model_config = ConfigDict(extra="forbid", strict=True)

    cause: Text | None = Field(default=None, description="Absent once they are under way.")
