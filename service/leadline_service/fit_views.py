"""A calibration's predictions beside its measurements, as the API gives them."""

from pydantic import BaseModel, ConfigDict

from leadline_core.values import Value


class FitCurve(BaseModel):
    """One fit. Its lists have an entry for each value of the output."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    output: str
    along: list[float | None] | None
    """Where each measurement was taken, if the study says."""
    along_name: str | None
    measured: list[float | None] | None
    """Null for a gap; null altogether where the output is the residual."""
    sigma: list[float | None] | None
    predicted: list[float]
    """The mean of the runs."""
    standard_error: list[float] | None
    """Of that mean; null for a single run."""
    residuals: list[float | None]
    """(predicted − measured) / sigma; null for a gap."""


class FitCurves(BaseModel):
    """From the runs at the recommendation, or else from those nearest to it."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    parameters: dict[str, Value] | None = None
    """Where the runs were made; null until one has succeeded."""
    at_recommendation: bool = False
    runs: int = 0
    fits: list[FitCurve] = []
    """Empty for a study without `fit`."""
