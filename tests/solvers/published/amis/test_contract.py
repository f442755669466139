import pytest

from tests.solvers.contract import SolverContract


class TestAmis(SolverContract):
    solver = {"name": "amis"}


@pytest.mark.long
class TestAmisWithMixtureWeights(SolverContract):
    solver = {"name": "amis", "weights": "mixture"}


@pytest.mark.long
class TestAmisWithFixedSigma(SolverContract):
    solver = {"name": "amis", "sigma": 0.03}
