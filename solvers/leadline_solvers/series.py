"""Time series that a simulator returns in place of a number."""

from leadline_solvers.space import Array


def time_average(series: Array) -> float:
    """The one number that stands for a run's series."""
    return float(series.mean())
