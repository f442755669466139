from tests.solvers.contract import SolverContract


class TestHistory(SolverContract):
    solver = {"name": "astro-df"}


class TestRefined(SolverContract):
    solver = {"name": "astro-df", "variant": "refined"}


class TestVanilla(SolverContract):
    solver = {"name": "astro-df", "variant": "vanilla"}


class TestRegression(SolverContract):
    solver = {"name": "astro-df", "model": "regression"}


class TestBfgs(SolverContract):
    solver = {"name": "astro"}
    gradients = True


class TestSr1(SolverContract):
    solver = {"name": "astro", "hessian": "sr1"}
    gradients = True
