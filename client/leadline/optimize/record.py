"""All that is known of a study at one moment, wherever it is kept."""

from dataclasses import dataclass

from leadline_core.outputs import Outcome
from leadline_service.spec import StudySpec
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.runs import Run


@dataclass(frozen=True)
class Record:
    """It refers to no database and no function, so it outlives both and can be pickled."""

    spec: StudySpec
    state: str
    reason: str | None
    choice: str | None
    answer: Recommendation
    runs_used: int
    runs_failed: int
    path: list[tuple[int, Recommendation]]
    """The start, then each iteration's runs used and recommendation."""
    samples: list[tuple[Run, Outcome]]
    """By run number. Of the outputs that are series, only those that the study reads."""
    first_failure: str | None
    """Its traceback if it has one, else its error."""
