import pytest

from tests.solvers.contract import SolverContract


@pytest.mark.usefixtures("compass")
class TestCompass(SolverContract):
    solver = {"name": "compass"}
