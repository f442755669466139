"""What the default solver remembers.

Points are in its own coordinates (see `StepContext`), and values in the objective's units, lower
being better.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, model_validator

from leadline_solvers.auto.least_squares.state import LeastSquares
from leadline_solvers.published.astro.state import Search
from leadline_solvers.published.dogs.base import DogsState
from leadline_solvers.solver import State

Method = Literal["regression", "astro", "alpha-dogs"]


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")


class Seeds(_Stored):
    """The replications that each new point gets: `count` of them, from `first`."""

    first: int = 0
    count: int = 1
    uses: int = 0

    @property
    def key(self) -> int:
        """As in `Observations.seed`."""
        return self.first + (self.count << 31)


class LocalFit(_Stored):
    """Where a local model's next fit starts."""

    scale: float
    variances: list[float]
    """In units of `scale`²."""


class Trial(_Stored):
    """A step that a run is testing."""

    origin: list[float]
    x: list[float]
    predicted: float
    """The predicted reduction; 0 if the noise would hide it."""
    length: float
    """In the units of `TrustRegion.radius`."""


class BestPoint(_Stored):
    """A search's answer so far."""

    x: list[float]
    value: float
    error: float
    violation: float = 0.0
    """Above 0 unless the constraints surely hold."""


class Smoothness(_Stored):
    """The test of whether finite differences can be trusted."""

    probes: list[list[float]]
    spacing: float | None = None
    """Their length; 0 if they cannot, and None while the probes run."""
    curvature: float = 0.0


class Descent(_Stored):
    """A quasi-Newton search. Its gradients are read from the history."""

    path: list[list[float]]
    """Its latest points, oldest first."""
    spacings: list[float]
    """The length of the differences at each."""
    curvature: float
    """What it assumes until a step has shown some."""
    direction: list[float] = []
    slope: float = 0.0
    """Along `direction`."""
    lengths: list[float] = []
    """The multiples of it that have been asked for; empty while the gradient is awaited."""
    gained: float = 0.0
    """Since it began."""
    resting: bool = False
    """The runs left did not pay for a gradient, so the local model has had them."""
    blocked: int = 0
    """The latest line searches in a row in which a run failed."""


class TrustRegion(_Stored):
    """One local search, on the ellipsoid center + radius · shape · s with ‖s‖ ≤ 1."""

    number: int
    center: list[float]
    radius: float
    shape: list[list[float]] = []
    """Empty for a ball; a single row stands for a diagonal matrix."""
    logarithmic: bool = False
    warp: int = 0
    """Its place in `gp.warps.family`."""
    smooths: bool = False
    """Whether a noiseless simulator has shown itself to be rough at this radius."""
    seeds: Seeds
    runs: int = 0
    iterations: int = 0
    fits: dict[int, LocalFit] = {}
    """By term."""
    penalties: dict[int, float] = {}
    """By term: the price of breaking that constraint."""
    trials: list[Trial] = []
    sharp_below: float = 0.0
    """Under this radius, detail of the objective is followed rather than smoothed over."""
    incumbent: BestPoint | None = None
    predicted: float = 0.0
    """How much the model thinks is left to gain."""
    scatter: float = 0.0
    """The noise of one run, without what its seed adds at every point."""
    seeded: bool = False
    """Most of the noise is common to the points on one seed."""
    record: BestPoint | None = None
    """The incumbent at the last gain beyond `scatter`."""
    recorded_at: int = 0
    """`runs` then."""
    converged: bool = False
    descent: Descent | None = None
    """While it lasts, it takes the place of the local model."""


class Race(_Stored):
    """A second local search, which may replace the leader."""

    challenger: TrustRegion
    hopeless: int = 0
    """Iterations in a row after which it could not hope to."""
    over: bool = False
    test: Seeds | None = None
    """On which both incumbents are being run."""
    tested_at: int = 0


class GlobalFit(_Stored):
    """Where a global model's next fit starts."""

    logs: list[float]
    warp: int = 0
    logarithmic: bool = False


class GlobalSearch(_Stored):
    seeds: Seeds = Seeds()
    fits: dict[int, GlobalFit] = {}
    """By term."""
    picks: int = 0
    best: BestPoint | None = None
    """Kept while it beats the leader's incumbent."""
    record: BestPoint | None = None
    """`best` at the last real gain."""
    predicted: float = 0.0
    """The expected improvement of its last pick."""
    spread: float = 0.0
    """How far a typical point is above the best."""
    basins: int = 1
    """How many its latest model showed."""
    runs: int = 0
    """With the challengers'."""
    fruitless: int = 0
    """Those of them since the last real gain."""
    since_race: int = 0
    """Its runs since the last challenger began."""
    wins: int = 0
    """How often it has found a lower basin than the leader's."""
    starts: list[list[float]] = []
    """Of the latest local searches."""
    minima: list[list[float]] = []
    """The latest that local searches have found, besides the leader's."""


class Scaling(_Stored):
    """The search for each parameter's typical range."""

    ranges: list[float] = []
    """In scaled units, each a power of 2; empty while all are 1."""
    phase: Literal["begin", "contract", "expand", "settled"] = "begin"
    anchor: list[float] = []
    """Where the probes are made, in scaled units."""
    steps: list[float] = []
    """The probes' length along each axis, in scaled units."""
    probes: list[list[float]] = []
    """Those that are running."""
    axes: list[int] = []
    """Those whose steps may still be too short."""
    change: float = 0.0
    """Of the objective, over a step of the right length."""
    rounds: int = 0


class Selection(_Stored):
    """The last candidates of a noisy grid, and what was known of them before they were compared."""

    contenders: list[list[float]]
    means: list[list[float]]
    """(terms, contenders), like `errors`."""
    errors: list[list[float]]
    count: int = 1
    """The runs of each contender in a round."""
    rounds: list[int] = []
    """The keys of their seeds."""


class Searches(_Stored):
    """The solver's own method."""

    unused: int = 0
    """The first replication index that no run has had."""
    checked_at: int = 0
    """The length of the history when a run was last repeated to look for noise or rare draws."""
    checks: int = 0
    noise_measured: bool = False
    faint: bool = False
    """The last decision ignored noise as too small to matter yet."""
    noisy: bool = False
    """What the searches assume."""
    noiseless: bool = False
    """The last check has been made."""
    scaling: Scaling = Scaling()
    smoothness: Smoothness | None = None
    explorer: GlobalSearch = GlobalSearch()
    leader: TrustRegion | None = None
    race: Race | None = None
    selection: Selection | None = None
    searches: int = 0
    credit: float = 0.0
    """The runs that the global search is owed; below 0, those that the leader is."""
    front: list[list[float]] = []
    """With several objectives, the points of the latest answer."""

    def new_seeds(self, count: int) -> Seeds:
        # The gap keeps two requests at one point from reading as one observation.
        first, self.unused = self.unused, self.unused + count + 1
        return Seeds(first=first, count=count)


class AutoState(State):
    version: int = 2
    turn: int = 0
    """Keys the random numbers."""
    method: Method | None = None
    """None until the first result."""
    regression: Searches = Searches()
    astro: Search | None = None
    dogs: DogsState | None = None
    least_squares: LeastSquares | None = None
    """While the residuals are modelled. It shares the seeds and checks of `regression`."""

    @model_validator(mode="before")
    @classmethod
    def _from_version_1(cls, data: Any) -> Any:
        """Its searches are dropped. The new ones begin from the samples, as after an import."""
        if isinstance(data, dict) and data.get("version") == 1:
            return {key: value for key, value in data.items() if key != "campaign"} | {"version": 2}
        return data
