"""A front in the user's terms."""

from pydantic import BaseModel, ConfigDict

from leadline_core.values import Value


class FrontPoint(BaseModel):
    """One trade-off between the objectives."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    parameters: dict[str, Value]
    estimates: dict[str, float]
    """By objective."""
    intervals: dict[str, tuple[float, float] | None]
    """95%"""
    confirmed: bool = False
    """The figures come from fresh seeds, or the simulator is noiseless."""
