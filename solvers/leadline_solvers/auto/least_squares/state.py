"""What the least-squares search remembers. Points are in scaled units."""

from pydantic import BaseModel, ConfigDict

from leadline_solvers.calibration.kriging import Shape


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")


class Probe(_Stored):
    """A run that moves one parameter of a descent's first point."""

    axis: int
    length: float
    """Signed."""
    row: int | None = None
    """Of the history; None until it is asked for."""
    tries: int = 0
    stretch: float = 1.0
    """How many times longer it has become, and its parameter's range will if it then tells."""


class Attempt(_Stored):
    """A step that a run is testing."""

    row: int
    origin: list[float]
    before: float
    violation: float
    gain: float
    """Predicted, like `before` in the misfit's total."""
    length: float


class Descent(_Stored):
    """One local search, within `radius` · `ranges` of its centre."""

    number: int
    center: list[float]
    """Its answer so far: without noise its best run, else the model's choice."""
    start: list[float]
    ranges: list[float]
    radius: float
    held: bool = False
    """Whether parameters on grids keep their values. Categories always do."""
    probes: list[Probe] | None = None
    """Those of its stencil that are still open; None before the first."""
    probed_cell: list[float] = []
    """The values of the discrete parameters at which their slopes were last measured anew."""
    shape: Shape = Shape()
    attempts: list[Attempt] = []
    seed: int = 0
    """The first replication of its steps, which common seeds make comparable."""
    total: float = 0.0
    """The misfit at the centre, before any root is taken."""
    error: float = 0.0
    sensitivity: float = 0.0
    """What changing a typical parameter by its own size would add to it."""
    steepness: list[float] = []
    """The norms of the Jacobian's columns at its last long step. Later runs lie so close together
    that rounding may decide their slopes."""
    violation: float = 0.0
    gain: float | None = None
    """That which its last step predicted."""
    loss: float = 0.0
    """What the model's errors are expected to cost."""
    bounded: bool = True
    """Whether the radius cut that step short."""
    runs: int = 0
    iterations: int = 0
    record: float | None = None
    recorded_at: int = 0
    """`total` and `runs` at the last real gain."""
    converged: bool = False


class Jacobian(_Stored):
    """Where the slopes are measured. Its probes are read from the history."""

    base: list[float]
    finished: bool = False
    gain_left: bool = False
    """Whether they show that the base is no minimum."""


class LeastSquares(_Stored):
    leader: Descent | None = None
    challenger: Descent | None = None
    noisy: bool = False
    """What the descents assume."""
    descents: int = 0
    hopeless: int = 0
    """The challenger's iterations in a row after which it could not hope to lead."""
    fruitless: int = 0
    """Restarts since the last that found a lower minimum."""
    global_runs: int = 0
    sampled: int = 0
    """Global runs since the last restart."""
    starts: list[list[float]] = []
    minima: list[list[float]] = []
    """Where the latest descents began, and ended."""
    cells: list[list[float]] = []
    """The latest values of the discrete parameters that a descent has held."""
    jacobian: Jacobian | None = None
    """The latest."""
    resumed_at: float | None = None
    """The misfit at which a descent was last taken up again, since it had stalled."""
    vouched: bool = False
    """Whether the driver has been told that the simulator has no noise."""
