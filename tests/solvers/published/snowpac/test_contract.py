import pytest

from tests.solvers.constrained_contract import ConstrainedContract
from tests.solvers.contract import SolverContract


class TestSnowpac(SolverContract, ConstrainedContract):
    solver = {"name": "snowpac"}


@pytest.mark.long
class TestHeuristicSnowpac(SolverContract):
    solver = {"name": "snowpac", "smoothing": "heuristic"}


class TestNowpac(SolverContract, ConstrainedContract):
    solver = {"name": "nowpac"}
    noise = 0.0
