import numpy as np
import pytest

from leadline_solvers.published.snowpac import subproblems
from leadline_solvers.published.snowpac.nodes import POISEDNESS, choose_nodes
from leadline_solvers.published.snowpac.subproblems import Models, StepRegion
from leadline_solvers.trust_region.quadratic import Quadratic, minimum_frobenius

OPEN = StepRegion(np.full(2, -np.inf), np.full(2, np.inf), np.empty((0, 2)))
FLAT = np.zeros((2, 2))
RIGHTWARD = Quadratic(0.0, np.array([-1.0, 0.0]), FLAT)


def test_points_on_a_line_leave_a_gap_across_it():
    gaps = choose_nodes(np.outer([1.0, -0.5, 0.3], [0.6, 0.8]), noisy=False).gaps
    np.testing.assert_allclose(np.abs(gaps), [[0.8, 0.6]])


def test_a_far_point_does_not_close_a_gap():
    assert len(choose_nodes(np.array([[1.0, 0], [0, 50.0]]), noisy=False).gaps) == 1
    assert len(choose_nodes(np.array([[1.0, 0], [0, 2.0]]), noisy=False).gaps) == 0


def test_clustered_points_give_nodes_that_are_poised():
    rng = np.random.default_rng(1)
    steps = np.repeat(rng.uniform(-0.6, 0.6, (6, 3)), 8, axis=0) + rng.normal(0, 1e-3, (48, 3))
    nodes = np.vstack([np.zeros(3), steps[choose_nodes(steps, noisy=True).indices]])
    lagrange = minimum_frobenius(nodes, np.eye(len(nodes)))
    assert len(nodes) == 7
    assert max(abs(p(s)) for p in lagrange for s in rng.uniform(-0.57, 0.57, (50, 3))) < POISEDNESS


def test_enough_points_give_a_full_quadratic():
    steps = np.random.default_rng(1).uniform(-1, 1, (40, 4))
    assert len(choose_nodes(steps, noisy=True).indices) == 14


def test_the_inner_boundary_path_bends_a_step_along_a_limit_inward():
    limit = Models.of([Quadratic(0.0, np.array([0.0, 1.0]), FLAT)])
    bent = limit.raised(np.zeros(1), np.array([0.6]))
    assert subproblems.descend(RIGHTWARD, limit, OPEN, np.zeros(2)) == pytest.approx([1, 0])
    step = subproblems.descend(RIGHTWARD, bent, OPEN, np.zeros(2))
    assert step == pytest.approx([0.8, -0.6], abs=1e-5)


def test_restoration_keeps_the_limits_that_hold():
    violated = Quadratic(2.0, np.array([-1.0, -1.0]), FLAT)
    holding = Quadratic(-0.6, np.array([0.0, 1.0]), FLAT)
    step = subproblems.restore(Models.of([violated, holding]), OPEN)
    assert step == pytest.approx([0.8, 0.6], abs=1e-5)


@pytest.mark.parametrize(("room", "measure"), [(0.0, 0.0), (0.25, 0.25), (3.0, 1.0)])
def test_criticality_vanishes_against_a_limit(room, measure):
    limit = Models.of([Quadratic(-room, np.array([1.0, 0.0]), FLAT)])
    assert subproblems.criticality(RIGHTWARD.gradient, limit, OPEN) == pytest.approx(
        measure, abs=1e-6
    )
