"""What the API returns and the command line prints."""

from datetime import UTC, datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.runs import Purpose

StudyState = Literal["running", "paused", "finished", "failed", "cancelled"]
Role = Literal["reader", "submitter", "worker"]
ENDED = ("finished", "failed", "cancelled")

ItemT = TypeVar("ItemT")


class View(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Page(View, Generic[ItemT]):
    items: list[ItemT]
    next: str | None
    """Pass it as `after` for the next page; null on the last one."""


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
    spec: dict[str, Any]
    """The study as submitted, with its seed and its present budget and parallelism."""
    created_at: datetime
    ended_at: datetime | None


class Sample(View):
    run: int
    number: int
    """The run's place among those that its study asked for, from 0."""
    purpose: Purpose
    parameters: dict[str, float]
    center: dict[str, float] | None
    """The point that it was drawn around."""
    seed: int | None
    """Null only for an imported sample."""
    outputs: dict[str, Any] | None
    error: str | None
    log: str | None
    note: dict[str, Any] | None
    """What the solver stored with the run, in its own coordinates."""
    worker: str | None
    started_at: datetime | None
    finished_at: datetime


class Iteration(View):
    number: int
    runs_used: int
    recommendation: Recommendation
    diagnostics: dict[str, float | int | str | None]
    created_at: datetime


class Worker(View):
    name: str
    simulators: list[str]
    last_seen: datetime
    attached: bool
    """Heard from lately."""
    runs_leased: int


class Token(View):
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
