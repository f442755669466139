"""What all studies share around their solver: seeds, the budget, failures and the confirmation."""

from leadline_solvers.driver.driver import Advance, Driver, IterationRecord, Phase

__all__ = ["Advance", "Driver", "IterationRecord", "Phase"]
