"""NOWPAC and (S)NOWPAC: trust regions for constraints and risk measures."""

from leadline_solvers.published.snowpac.solver import Nowpac, Snowpac

__all__ = ["Nowpac", "Snowpac"]
