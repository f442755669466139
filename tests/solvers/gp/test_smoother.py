import numpy as np
import pytest

from leadline_solvers.gp.smoother import Observations, smooth
from leadline_solvers.gp.sparse import smooth_sparsely


def test_a_prior_far_wider_than_the_noise_adds_only_the_nugget():
    kernel, seen = np.full((4, 4), 1e12), Observations(np.arange(4.0), np.ones(4), np.ones(4))
    sparse = smooth_sparsely(kernel.__getitem__, kernel.diagonal(), seen, "fitc", 2)
    for found in (smooth(kernel, seen), sparse):
        assert found.mean == pytest.approx(np.full(4, 1.5), abs=0.01)
        assert found.variance == pytest.approx(np.full(4, (1 + 1) / 4), abs=0.01)
