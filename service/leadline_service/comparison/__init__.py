"""Whether a simulator with a new fingerprint is still the model that a study's samples are of."""

from leadline_service.comparison.repeats import POINTS, Comparison, Point, Repeat, StoredRun

__all__ = ["POINTS", "Comparison", "Point", "Repeat", "StoredRun"]
