from tests.solvers.constrained_contract import ConstrainedContract
from tests.solvers.contract import SolverContract


class TestAuto(SolverContract, ConstrainedContract):
    solver = {"name": "auto"}


class TestAutoWithGradients(SolverContract):
    solver = {"name": "auto"}
    gradients = True
