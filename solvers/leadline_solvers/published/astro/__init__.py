"""Adaptive sampling trust-region optimization, with gradients (ASTRO) and without (ASTRO-DF)."""

from leadline_solvers.published.astro.derivative_free import AstroDF
from leadline_solvers.published.astro.gradient_based import Astro

__all__ = ["Astro", "AstroDF"]
