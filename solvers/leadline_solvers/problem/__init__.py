"""The problem as the user states it: the part of a study file that solvers care about."""

from leadline_solvers.problem.computed import Judge
from leadline_solvers.problem.fields import (
    MAX_BUDGET,
    MAX_PARALLELISM,
    Budget,
    Name,
    Number,
    Parallelism,
)
from leadline_solvers.problem.fit import Fit
from leadline_solvers.problem.parameter import Parameter
from leadline_solvers.problem.problem import MAX_CONSTRAINTS, MAX_PARAMETERS, Problem
from leadline_solvers.problem.quantities import (
    MAX_RESIDUALS,
    Constraint,
    FrontObjective,
    Level,
    Measure,
    Objective,
    Quantity,
    StatedConstraint,
    WorstValue,
)
from leadline_solvers.problem.solver_table import SolverTable
from leadline_solvers.problem.stop import Stop

__all__ = [
    "MAX_BUDGET",
    "MAX_CONSTRAINTS",
    "MAX_PARALLELISM",
    "MAX_PARAMETERS",
    "MAX_RESIDUALS",
    "Budget",
    "Constraint",
    "Fit",
    "FrontObjective",
    "Judge",
    "Level",
    "Measure",
    "Name",
    "Number",
    "Objective",
    "Parallelism",
    "Parameter",
    "Problem",
    "Quantity",
    "SolverTable",
    "StatedConstraint",
    "Stop",
    "WorstValue",
]
