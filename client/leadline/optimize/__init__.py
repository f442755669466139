"""Studies that are made and run from Python."""

from leadline.optimize.ask_tell.study import Run, Study
from leadline.optimize.calibration import least_squares
from leadline.optimize.for_scipy import scipy_method
from leadline.optimize.one_call import minimize
from leadline.optimize.result import Result

__all__ = ["Result", "Run", "Study", "least_squares", "minimize", "scipy_method"]
