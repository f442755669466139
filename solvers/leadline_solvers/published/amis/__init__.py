"""Gaussian smoothing by adaptive multiple importance sampling (Maggiar et al., 2018)."""

from leadline_solvers.published.amis.solver import Amis

__all__ = ["Amis"]
