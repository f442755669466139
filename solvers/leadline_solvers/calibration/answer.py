"""What a calibration's answer says besides the best values, in the user's terms."""

from pydantic import BaseModel, ConfigDict


class _Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class FittedParameter(_Part):
    """How well one parameter is known. The figures are null if that cannot be told."""

    interval: tuple[float, float] | None = None
    """95%, within the parameter's bounds."""
    standard_error: float | None = None
    from_measurements: float | None = None
    """The standard error that the measurements' error alone would leave."""
    from_simulator: float | None = None
    """That which more runs would remove: the simulator's noise, and an unfinished search."""
    determined: bool = True
    """False if it has a part in one of `undetermined`."""
    at_bound: bool = False


class Undetermined(_Part):
    """A way to change the parameters that leaves the fit as good as it is."""

    direction: dict[str, float]
    """By parameter, in its own units: the changes that make up for each other."""
    text: str


class FittedOutput(_Part):
    """How near one output comes to its measurements."""

    output: str
    count: int
    """Its residuals."""
    rms: float
    """Their root mean square, in sigmas if the fit has a `sigma`."""


class FitAnswer(_Part):
    """The uncertainty of the recommended parameters, from a linear model of the residuals."""

    parameters: dict[str, FittedParameter]
    """Those that are not fixed."""
    correlations: dict[str, dict[str, float]] = {}
    """Between the parameters that have an interval."""
    undetermined: list[Undetermined] = []
    outputs: list[FittedOutput] = []
    degrees_of_freedom: int
    """The residuals, less the combinations of parameters that they determine."""
    notes: list[str] = []
    """Reasons to doubt the intervals, as sentences."""
