"""What a simulator is, in a few characters: they change when its results may have changed."""

from leadline_workers.fingerprint.tracker import Fingerprint, Reading, is_partial

__all__ = ["Fingerprint", "Reading", "is_partial"]
