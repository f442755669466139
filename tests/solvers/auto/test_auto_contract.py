from tests.solvers.contract import SolverContract


class TestAuto(SolverContract):
    solver = {"name": "auto"}
