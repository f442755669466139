"""What all studies share around their solver: seeds, the budget, failures and the confirmation."""

from leadline_solvers.driver.driver import Advance, Driver, IterationRecord
from leadline_solvers.driver.state import Phase

__all__ = ["Advance", "Driver", "IterationRecord", "Phase"]
