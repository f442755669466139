"""What the chart routes return."""

from datetime import datetime
from typing import Generic, Literal

from leadline_core.values import Value
from leadline_service.views import ItemT, Study, View


class Thinned(View, Generic[ItemT]):
    items: list[ItemT]
    total: int
    """The iterations or samples that the study has."""
    read: int
    """How many of them the items come from; `total` unless the study was thinned."""


class Point(View):
    """The samples that were read at one set of parameters."""

    parameters: dict[str, Value]
    runs: int
    """Failed and imported ones included."""
    failed: int
    imported: int
    mean: float | None
    """Of the objective's output. A series counts as its mean; very long results are left out."""


class Span(View):
    """A worker's time on one run, or on cheap runs that it leased or reported together."""

    worker: str
    number: int
    """That of the first run."""
    runs: int
    status: Literal["leased", "done", "failed"]
    """Failed if any of the runs did."""
    started_at: datetime
    finished_at: datetime | None


class Timeline(View):
    items: list[Span]
    """In the order of their starts."""
    total: int
    """The samples that the study has."""
    read_at: datetime
    """How far the spans in flight reach."""


class Progress(View):
    study: Study
    iterations: int
    stuck: str | None
    """Why a running study is getting nowhere."""
    seconds_left: float | None
    """For the rest of the budget at the pace of the latest runs; null unless it is under way."""
    run_seconds: float | None
    """The median time of the latest runs."""
    trend: list[tuple[int, float]]
    """A few pairs of runs used and the estimate then."""
