"""Delaunay-based global search (Beyhaghi, Alimo and Bewley, 2020)."""

from leadline_solvers.published.dogs.alpha import AlphaDogs
from leadline_solvers.published.dogs.delta import DeltaDogs

__all__ = ["AlphaDogs", "DeltaDogs"]
