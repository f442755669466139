import pytest

from tests.solvers.contract import SolverContract


class TestHistory(SolverContract):
    solver = {"name": "astro-df"}


@pytest.mark.long
class TestRefined(SolverContract):
    solver = {"name": "astro-df", "variant": "refined"}


@pytest.mark.long
class TestVanilla(SolverContract):
    solver = {"name": "astro-df", "variant": "vanilla"}


@pytest.mark.long
class TestRegression(SolverContract):
    solver = {"name": "astro-df", "model": "regression"}


class TestBfgs(SolverContract):
    solver = {"name": "astro"}
    gradients = True


@pytest.mark.long
class TestSr1(SolverContract):
    solver = {"name": "astro", "hessian": "sr1"}
    gradients = True
