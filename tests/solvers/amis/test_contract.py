from tests.solvers.contract import SolverContract


class TestAmis(SolverContract):
    solver = {"name": "amis"}


class TestAmisWithMixtureWeights(SolverContract):
    solver = {"name": "amis", "weights": "mixture"}


class TestAmisWithFixedSigma(SolverContract):
    solver = {"name": "amis", "sigma": 0.03}
