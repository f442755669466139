"""Measurements that an output should match."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from leadline_core.validation import Table, fault_at
from leadline_solvers.problem.fields import Name, Number, optional
from leadline_solvers.problem.losses import LOSSES, Loss

MISFIT = "misfit"
"""The name of a calibration's objective."""
MAX_MEASUREMENTS = 10_000
"""Of all fits together. Gaps do not count."""
MAX_ROWS = 100_000

_Positive = Annotated[Number, Field(ge=1e-100)]
_Column = Annotated[list[Number | None], Field(min_length=1, max_length=MAX_ROWS)]


class Fit(Table):
    """An output, and what it should be."""

    output: Name
    values: _Column | None = optional()
    """One for each value of the output, null for a gap. If absent, the output is the residual."""
    sigma: _Positive | _Column | None = optional()
    """The standard deviation of the measurements' error, or one for each. If absent, residuals
    count as they are, and the error is estimated from them."""
    loss: Loss = optional("squares")
    """The others are robust: they play down residuals beyond `loss_scale`."""
    loss_scale: _Positive = optional(1.0)
    """In sigmas, or in the output's units where there is no sigma."""
    along: _Column | None = optional()
    """Where each measurement was taken, such as its time. Only charts use it."""
    along_name: Name | None = optional()
    """What `along` is, for the charts' axis."""

    @model_validator(mode="before")
    @classmethod
    def _as_lists(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in ("data", "column", "sheet", "decimal", "encoding"):
            if key in data:
                raise fault_at(key, "is for study files; a server opens no file, so send `values`")
        data = {key: _plain(value) for key, value in data.items()}
        if isinstance(data.get("values"), int | float):
            data["values"] = _plain([data["values"]])
        for key in ("values", "sigma", "along"):
            if isinstance(data.get(key), str):
                raise fault_at(key, "should be numbers; a column's name needs `data`")
        if isinstance(sigma := data.get("sigma"), int | float) and not sigma > 0:
            raise fault_at("sigma", f"should be above 0, not {sigma}")
        if math.inf in (sigma if isinstance(sigma, list) else [sigma]):
            raise fault_at("sigma", "should be finite; to leave a measurement out, make it a gap")
        return data

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        if self.output == MISFIT:
            raise fault_at("output", f"'{MISFIT}' is what leadline computes; rename the output")
        if self.loss_scale != 1 and self.loss == "squares":
            raise fault_at("loss_scale", "has no meaning without a robust `loss`")
        for key, column in (("sigma", self.sigma), ("along", self.along)):
            if isinstance(column, list) and self.rows and len(column) != self.rows:
                raise fault_at(key, f"has {len(column)} values for {self.rows} measurements")
        if self.count == 0:
            raise fault_at("values", "are all gaps")
        if (self.count or 0) > MAX_MEASUREMENTS:
            raise fault_at("values", f"are {self.count}; the limit is {MAX_MEASUREMENTS}")
        for row, sigma in enumerate(self.sigma if isinstance(self.sigma, list) else ()):
            if (self.values is None or self.values[row] is not None) and (sigma or 0) < 1e-100:
                text = "is missing" if sigma is None else f"should be above 0, not {sigma}"
                raise fault_at("sigma", f"that of measurement {row + 1} {text}")
        return self

    @property
    def rows(self) -> int | None:
        """How many values the output must have, if the study says."""
        columns = (self.values, self.sigma, self.along)
        return next((len(column) for column in columns if isinstance(column, list)), None)

    @property
    def count(self) -> int | None:
        """The rows that are no gaps."""
        return self.rows if self.values is None else len(self.values) - self.values.count(None)

    def residuals(self, output: float | Sequence[float]) -> NDArray[np.float64]:
        """(prediction − measurement) / sigma, without the gaps. The output may leave out gaps
        at the end, since the columns of one file often differ in length."""
        given = np.atleast_1d(np.array(output, dtype=float))
        if self.rows is None:
            return np.asarray(given / (self.sigma if isinstance(self.sigma, float) else 1.0))
        places, wanted, sigma = self._arrays.columns
        if len(given) not in (self.rows, places[-1] + 1):
            gaps = self.rows - len(places)
            raise ValueError(
                f"the output '{self.output}' has {len(given)} value{'s' * (len(given) != 1)}, "
                f"but there are {self.rows} measurements"
                + f", counting {gaps} gap{'s' * (gaps != 1)}"
                * bool(gaps)
            )
        return np.asarray((given[places] - wanted) / sigma)

    @cached_property
    def _arrays(self) -> "_Arrays":
        return _Arrays(self)


class _Arrays:
    """A fit's columns without their gaps. As a cache, it makes no two fits unequal."""

    def __init__(self, fit: Fit) -> None:
        wanted = np.array(fit.values or [0.0] * (fit.rows or 0), dtype=float)
        sigma = np.broadcast_to(np.array(fit.sigma or 1.0, dtype=float), wanted.shape)
        places = np.flatnonzero(~np.isnan(wanted))
        self.columns = places, wanted[places], sigma[places]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Arrays)


def _plain(value: Any) -> Any:
    """NumPy's arrays are welcome, and NaN, which is all that TOML has for a gap."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return value
    numbers = (entry.item() if isinstance(entry, np.generic) else entry for entry in value)
    return [None if isinstance(one, float) and math.isnan(one) else one for one in numbers]


def misfit(fits: Sequence[Fit], outputs: Mapping[str, Any]) -> float:
    """Of one run. A ValueError says why its outputs cannot be compared with the measurements."""
    with np.errstate(over="ignore", invalid="ignore"):
        parts = [fit.residuals(outputs[fit.output]) for fit in fits]
        if (count := sum(map(len, parts))) > MAX_MEASUREMENTS:
            raise ValueError(f"there are {count} residuals; the limit is {MAX_MEASUREMENTS}")
        if max(np.abs(part).max() for part in parts) > 1e70:
            raise ValueError("a residual is beyond ±1e70")
        return sum(
            float(LOSSES[fit.loss](part / fit.loss_scale)[0].sum()) * fit.loss_scale**2
            for fit, part in zip(fits, parts, strict=True)
        )
