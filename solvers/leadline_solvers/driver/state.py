"""What the driver stores with a study."""

from typing import Any, Literal

from pydantic import BaseModel

from leadline_solvers.driver import outage, stopping
from leadline_solvers.driver.deadline import HeldRequest
from leadline_solvers.solver import State

STATE_VERSION = 3

Phase = Literal["search", "check", "confirmation", "finished", "failed"]


class TradeOff(BaseModel):
    """A point of the front, as the search sees it. Lower values are better."""

    x: list[float]
    values: list[float]
    errors: list[float | None]


class DriverState(State):
    """The document stored with a study."""

    version: int = STATE_VERSION
    phase: Phase = "search"
    solver: dict[str, Any] | None = None
    shown: int = 0
    forgotten: list[int] = []
    """Runs that failed before the study was mended and resumed."""
    x: list[float]
    value: float | None = None
    standard_error: float | None = None
    choice: str | None = None
    assurance: str | None = None
    stop: str | None = None
    """Why the solver ended the search for good, or why the study failed."""
    stopped_exact: bool = False
    """It did so before any noise had shown, and is asked again if some does."""
    search_budget: int = 0
    """The budget when the search ended; a higher one takes it up again."""
    confirm_from: int = 0
    confirm_left: int = 0
    origin: list[float] | None = None
    """Where the solver began, if that was after a failure and so not at the start."""
    streak: int = outage.STREAK
    trusted_rows: int = 0
    """The length of the search's history when a check last passed."""
    doubted_row: int = 0
    """Failures from this row on are forgotten if the study fails and is resumed."""
    check_from: int = 0
    noiseless: bool = False
    """`Step.noiseless`; or after the search, that the driver has repeated the suspect runs."""
    leaps_tested: bool = True
    """False from the end of a search until its most outstanding runs have been asked for again."""
    challenger: list[float] | None = None
    """A point that looked better than x in the search, and shares the confirmation with it."""
    start: list[float] | None = None
    """Where the start was moved to, if it broke a known constraint."""
    halt: str | None = None
    """Why the search must end as soon as its runs are in."""
    held: list[HeldRequest] = []
    """Under a time limit, what the solver has asked for beyond the runs that may be open."""
    met_target: bool = False
    """A run has met the target and its few repeats have agreed, which ended the search."""
    target_from: int = 0
    """After a confirmation has missed the target, it is not believed again before so many runs."""
    progress: stopping.Progress | None = None
    averages_lists: bool = True
    """Its limits apply to the mean of a list unasked, as in every state before version 3."""
    front: list[TradeOff] = []
    """With several objectives. x is then its balanced point, if it has any."""
    front_progress: stopping.FrontProgress | None = None
