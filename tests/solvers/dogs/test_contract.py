from tests.solvers.contract import SolverContract


class TestAlphaDogs(SolverContract):
    solver = {"name": "alpha-dogs"}
    unbounded = False
    budget = 120
    short_budget = 40


class TestDeltaDogs(TestAlphaDogs):
    solver = {"name": "delta-dogs"}
