"""Studies that are made and run from Python."""

from leadline.optimize.one_call import minimize
from leadline.optimize.result import Result

__all__ = ["Result", "minimize"]
