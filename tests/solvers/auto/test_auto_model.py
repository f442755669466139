"""The local model, against answers known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

from leadline_solvers.auto import hazard
from leadline_solvers.auto.model import Model, Scaled
from leadline_solvers.auto.sample import NOISE, Sample


class Window(SimpleNamespace):
    def __len__(self):
        return len(self.x)


def fitted(x, values, seed=None):
    frame = SimpleNamespace(local=lambda x: x, axes=np.eye(3), extent=np.ones(3))
    sample = Sample(frame, Window(x=x, count=np.ones(len(x)), seed=seed), seed is not None)
    model = Model(sample, Scaled.of(sample, values, 0.0), 0.1)
    for _ in range(8):
        model = Model(sample, model.values, model.carried())
    return model


@pytest.fixture
def x():
    return np.random.default_rng(1).uniform(-0.8, 0.8, (90, 3))


def cubic(x):
    return x[:, 0] - 2 * x[:, 1] * x[:, 2] + x[:, 0] ** 2 * x[:, 1]


def test_a_noiseless_cubic_is_reproduced_between_its_points(x):
    model = fitted(x[:60], cubic(x[:60]))
    np.testing.assert_allclose(model.origin + model.scale * model.mean(x), cubic(x), atol=1e-4)


def test_the_gradient_is_that_of_the_mean(x):
    model, moves = fitted(x, np.abs(x).sum(axis=1) + np.sin(3 * cubic(x))), 1e-4 * np.eye(3)
    at = np.array([0.1, -0.3, 0.2])
    differences = (model.mean(at + moves) - model.mean(at - moves)) / 2e-4
    np.testing.assert_allclose(model.gradient(at[None])[0], differences, atol=1e-4)


def test_the_noise_is_told_from_the_effect_of_the_seeds(x):
    rng, seed = np.random.default_rng(2), np.arange(90) // 10
    model = fitted(x, cubic(x) + 5 * rng.normal(size=9)[seed] + rng.normal(0, 0.1, 90), seed)
    assert model.seeded
    assert model.scale * np.sqrt(model.variances[NOISE]) == pytest.approx(0.1, rel=0.4)


def test_failures_are_walled_off_only_where_they_have_a_side(x):
    normal, limit = hazard.wall(x, x[:, 1] > 0.3)
    assert normal[1] > 0.95
    assert limit == pytest.approx(0.3, abs=0.1)
    assert hazard.wall(x, np.arange(90) % 4 == 0) is None
