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


class PublishedContract(SolverContract):
    """κ has the objective's units, so the listings are not free of them."""

    test_units_that_round_alike_give_the_same_path = None
    test_units_and_offsets_do_not_matter = None


@pytest.mark.long
class TestPublishedHistory(PublishedContract):
    solver = {"name": "astro-df", "published": True, "kappa": 30.0}
    budget = 300


@pytest.mark.long
class TestPublishedLinear(PublishedContract):
    solver = {"name": "astro-df", "published": True, "variant": "vanilla", "model": "linear"}
    solver |= {"shrinkage": 0.5, "contraction": 0.5}
    budget = 400


@pytest.mark.long
class TestPublishedAstro(PublishedContract):
    solver = {"name": "astro", "published": True, "kappa": 30.0, "floor_exponent": 0.2}
    gradients = True
    budget = 400


@pytest.mark.long
class TestLinear(SolverContract):
    solver = {"name": "astro-df", "variant": "vanilla", "model": "linear"}
