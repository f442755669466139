"""How good a lease's runs were, for a worker that keeps the files of the best."""

from pydantic import BaseModel, Field


class Score(BaseModel):
    """Of one run, by its own outputs alone. Smaller is better."""

    run: int
    violation: float = Field(description="By how much it breaks the constraints; 0 for not at all.")
    objectives: list[float] = Field(description="Negated where they are maximized.")
    is_answer: bool = Field(description="It confirms the answer, or ran at the answer so far.")


class Scores(BaseModel):
    """Those of the lease's runs that succeeded and became samples."""

    scores: list[Score]
