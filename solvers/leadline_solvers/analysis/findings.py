"""The analysis as JSON. Intervals are 95%, and null stands for "cannot tell"."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from leadline_core.values import Value

Interval = tuple[float, float]
Span = tuple[float | int, float | int]
Quality = Literal["good", "rough", "none"]
Effect = Literal["clear", "slight", "none", "unknown", "fixed"]
Verdict = Literal["likely", "unlikely", "unknown"]


class Finding(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Influence(Finding):
    """What one parameter does to an objective."""

    importance: float | None = None
    """Its share of the objective's variation over the region; the shares add up to 1."""
    importance_interval: Interval | None = None
    range: Span | None = None
    """Where the answer stays within the tolerance and feasible, if this parameter alone moves."""
    widest_range: Span | None = None
    """Beyond it the answer is worse or infeasible. Between the two the samples cannot tell."""
    choices: list[Value] | None = None
    """In place of `range`, for a parameter with choices."""
    widest_choices: list[Value] | None = None


class ParameterAnalysis(Influence):
    """With several objectives: the mean of its importances, and the range that suits them all."""

    value: Value
    """At the answer, exactly."""
    rounded: Value
    """With the digits that matter. All the rounded values together keep the known constraints."""
    effect: Effect = "unknown"
    """Slight: any value in the region will do. None: nor was any effect found on an objective."""
    region: Span | None = None
    """The part of its bounds that the samples speak for."""


class Validation(Finding):
    """How well the model predicts samples that it was not given."""

    quality: Quality = "none"
    explained: float | None = None
    """The share of their variance, noise included; 1 is perfect."""
    points: int = 0
    clusters: int = 0
    """The groups of nearby points, of which one at a time was left out."""


class Slice(Finding):
    """An objective along one parameter, with the others as at the answer."""

    values: list[Value]
    estimate: list[float]
    low: list[float]
    """With `high`, the interval of the difference from the answer, laid around `estimate`."""
    high: list[float]
    feasible: list[bool]
    """Whether the constraints are expected to hold, and the simulator to work."""


class Contour(Finding):
    """An objective over its two most important parameters. Tables are indexed [y][x]."""

    x: str
    y: str
    x_values: list[Value]
    y_values: list[Value]
    estimate: list[list[float]]
    error: list[list[float]]
    """Half the width of the interval."""
    feasible: list[list[bool]]


class ObjectiveAnalysis(Finding):
    output: str
    """Its name; with its measure, if two objectives share an output."""
    tolerance: float | None = None
    """How much worse still counts as about as good, in the objective's units."""
    validation: Validation = Validation()
    logarithmic: bool = False
    """It spans so many decades that importances are those of its logarithm."""
    parameters: dict[str, Influence] = {}
    slices: dict[str, Slice] = {}
    contour: Contour | None = None


class Limit(Finding):
    """One side of a constraint, or a bound that the answer is at or near."""

    kind: Literal["bound", "constraint", "known"]
    name: str
    """The parameter, the output or the expression."""
    side: Literal["min", "max", "equals", "within"]
    """Within: a probability of lying between two limits, of which `limit` is the upper."""
    limit: float
    slack: float | None = None
    """How far the answer is from the limit; negative beyond it."""
    binds: bool | None = None
    gain: float | None = None
    """What the objective gains for each unit that the limit is loosened. It is a slope, good
    for small changes. Null for an equality, and with several objectives."""
    gain_interval: Interval | None = None


class MoreRuns(Finding):
    """Whether as many runs again would improve the answer by more than the tolerance."""

    verdict: Verdict = "unknown"
    reason: str
    gain: float | None = None
    """What the model thinks is left to gain, whatever that would take."""
    gain_interval: Interval | None = None


class OutputAtAnswer(Finding):
    """The mean of an output; of a series, its time average."""

    estimate: float
    interval: Interval | None = None
    runs: int
    """At the answer. With none, the figures are a model's."""


class Start(Finding):
    """Whether the study's start can be compared with its answer."""

    feasible: bool | None = None
    """False also if every run there failed."""
    broken: list[str] = []
    """The constraints that it breaks."""
    beaten: bool | None = None
    """Whether the model shows the answer's objective to be better, beyond what noise could do."""


class Analysis(Finding):
    """What a study's samples say about its answer."""

    samples: int
    samples_read: int
    """A large study is thinned."""
    quality: Quality = "none"
    """The worst of the objectives' validations. With none, nothing rests on that model."""
    notes: list[str] = []
    """What it cannot tell, and why."""
    parameters: dict[str, ParameterAnalysis]
    objectives: list[ObjectiveAnalysis]
    limits: list[Limit] = []
    more_runs: MoreRuns
    outputs: dict[str, OutputAtAnswer] = {}
    """Those that are neither an objective nor constrained."""
    start: Start = Start()
