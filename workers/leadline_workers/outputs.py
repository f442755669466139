"""Kept for the copies of release 0.1.0's contract tests that other solvers' authors hold."""

from leadline_core.outputs import UnreadableResult, clean_outputs

__all__ = ["UnreadableResult", "clean_outputs"]
