"""What all studies share around their solver: seeds, the budget, failures and the confirmation."""

from leadline_solvers.driver.driver import Advance, Driver, Iteration, Phase

__all__ = ["Advance", "Driver", "Iteration", "Phase"]
