"""What the API returns and the command line prints."""

from datetime import UTC, datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from leadline_core.values import Value
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.published.amis.draws import Draw
from leadline_solvers.runs import Purpose

StudyState = Literal["running", "paused", "finished", "failed", "cancelled"]
Role = Literal["reader", "submitter", "worker"]
Action = Literal[
    "create",
    "change",
    "pause",
    "resume",
    "cancel",
    "delete",
    "import",
    "accept change",
    "create token",
    "revoke token",
]
ENDED = ("finished", "failed", "cancelled")

ItemT = TypeVar("ItemT")


class View(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Page(View, Generic[ItemT]):
    items: list[ItemT]
    next: str | None
    """Pass it as `after` for the next page; null on the last one."""


class SetAside(View):
    """A worker that gets none of a study's runs."""

    worker: str
    kind: Literal["broken", "changed"]
    """It fails runs that others complete; or its simulator is another model."""
    cause: str


class ForeignSamples(View):
    """Imported samples with a fingerprint that is not known to be of the study's model."""

    fingerprint: str
    count: int
    refused: bool
    """False until they have been compared. Refused ones are not among the study's samples."""
    note: str


ANOTHER_MODEL = "is another model"
"""In the reason of a study that a changed simulator has stopped."""


class Study(View):
    id: str
    name: str
    simulator: str
    state: StudyState
    reason: str | None
    """Why it ended or, while it is running, why it is stuck."""
    budget: int
    parallelism: int
    runs_used: int
    """Runs with an outcome, failed ones included."""
    runs_failed: int
    runs_leased: int
    runs_pending: int
    runs_imported: int
    """These cost no budget."""
    solver: str
    choice: str | None
    """The method that the solver picked, and why."""
    recommendation: Recommendation
    has_answer: bool
    """False while the recommendation is only the start, with nothing known of it."""
    spec: dict[str, Any]
    """The study as submitted, with its seed and its present budget and parallelism."""
    created_at: datetime
    ended_at: datetime | None
    creator: str | None
    """A token's name, or a user's on the database itself; null on a server without tokens."""
    fingerprint: str | None
    """Of the simulator that its samples are of; null until a worker has sent one."""
    mixed_from: int | None
    """The runs used when it was told to go on with a simulator that differed."""
    set_aside: list[SetAside]
    foreign_samples: list[ForeignSamples]


class Sample(View):
    run: int
    number: int
    """The run's place among those that its study asked for, from 0."""
    purpose: Purpose
    parameters: dict[str, Value]
    center: dict[str, Value] | None
    """The point that it was drawn around."""
    draw: Draw | None = None
    """For a sample that AMIS drew, y and σ in the units of `center`."""
    seed: int | None
    """Null only for an imported sample."""
    outputs: dict[str, Any] | None
    """The simulator's, and those that the study computes from them."""
    error: str | None
    log: str | None
    note: dict[str, Any] | None
    """What the solver stored with the run, in its own coordinates."""
    worker: str | None
    started_at: datetime | None
    finished_at: datetime
    fingerprint: str | None
    """Of the simulator that ran it, if its worker sent one."""


class Iteration(View):
    number: int
    runs_used: int
    recommendation: Recommendation
    """Without its `fit`. Its `front` is kept for the first iterations, then ever more seldom."""
    diagnostics: dict[str, float | int | str | None]
    created_at: datetime


class Worker(View):
    name: str
    simulators: list[str]
    last_seen: datetime
    attached: bool
    """Heard from lately."""
    runs_leased: int
    set_aside: dict[str, str] = {}
    """By the name of an unfinished study that gives it no runs, the cause."""


class Token(View):
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None
    own_studies: bool = False
    """It reaches only the studies that it has created."""
    simulators: list[str] | None = None
    """It reaches only these simulators and their studies."""

    @property
    def is_limited(self) -> bool:
        return self.own_studies or self.simulators is not None


class AuditEntry(View):
    id: int
    created_at: datetime
    actor: str | None
    """As a study's `creator`."""
    action: Action
    study_id: str | None
    study_name: str | None
    detail: str | None


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
