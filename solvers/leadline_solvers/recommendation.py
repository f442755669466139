"""Kept for the copies of release 0.1.0's contract tests that other solvers' authors hold."""

from leadline_solvers.driver.recommendation import verdict

__all__ = ["verdict"]
