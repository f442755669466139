"""The default solver."""

from leadline_solvers.auto.solver import Auto

__all__ = ["Auto"]
