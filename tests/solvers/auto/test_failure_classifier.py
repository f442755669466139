import numpy as np
import pytest

from leadline_solvers.auto.local_search import failures
from leadline_solvers.auto.settings import Settings


def test_failures_are_walled_off_only_where_they_have_a_side():
    x = np.random.default_rng(1).uniform(-0.8, 0.8, (90, 3))
    normal, limit = failures.wall(x, x[:, 1] > 0.3, Settings())
    assert normal[1] > 0.95
    assert limit == pytest.approx(0.3, abs=0.1)
    assert failures.wall(x, np.arange(90) % 4 == 0, Settings()) is None
