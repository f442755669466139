import pytest

from tests.solvers.constrained_contract import ConstrainedContract
from tests.solvers.contract import SolverContract


class TestAuto(SolverContract):
    solver = {"name": "auto"}
    budget, short_budget = 100, 60


@pytest.mark.long
class TestAutoWithConstraints(ConstrainedContract):
    solver = {"name": "auto"}
    budget, short_budget = 150, 60


@pytest.mark.long
class TestAutoWithGradients(SolverContract):
    solver = {"name": "auto"}
    gradients = True
