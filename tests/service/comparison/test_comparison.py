import random
from itertools import count

import pytest

from leadline_service.comparison import Comparison, Point, StoredRun

XS = (0.1, 3.0, -2.0)


def seeded(x, seed):
    return x * x + random.Random(seed).gauss(0, 1)


def unseeded(draw, noise=lambda draw, x: draw.gauss(0, 1), shift=0.0):
    return lambda x, seed: round(x * x + shift + noise(draw, x), 9)


def compare(old, new, replications=3, first_seed=1):
    """The verdict, and the runs that it took."""
    comparison, ids = Comparison(outputs=["cost"]), count(first_seed)
    for x in XS:
        seeds = range(first_seed, first_seed + replications)
        runs = [
            StoredRun(id=(at := next(ids)), number=at, seed=seed, values=[old(x, seed)])
            for seed in seeds
        ]
        comparison.add(Point(parameters=str(x), runs=runs))
    while (verdict := comparison.judge()[0]) == "testing":
        for index in comparison.waiting:
            repeat = comparison.repeats[index]
            repeat.values = [float(new(XS[repeat.point], repeat.seed))]
    return verdict, len(comparison.repeats)


@pytest.mark.parametrize("factor", [1, 1 + 1e-9])
def test_equal_results_settle_it_in_three_runs(factor):
    assert compare(seeded, lambda x, seed: factor * seeded(x, seed)) == ("agrees", 3)


@pytest.mark.parametrize(("replications", "runs"), [(1, 9), (2, 3)])
def test_without_noise_a_small_change_is_another_model(replications, runs):
    found = compare(lambda x, _: x * x, lambda x, _: 1.0001 * x * x, replications)
    assert found == ("differs", runs)


@pytest.mark.parametrize("replications", [1, 3, 12])
@pytest.mark.parametrize(
    ("noise", "most"),
    [
        (lambda draw, x: draw.gauss(0, 1), 2),
        (lambda draw, x: draw.gauss(0, x**4), 2),
        (lambda draw, x: draw.expovariate(1), 4),
        (lambda draw, x: (draw.random() < 0.2) - x * x, 4),
    ],
    ids=["normal", "uneven", "skewed", "flag"],
)
def test_noise_that_no_seed_fixes_is_seldom_taken_for_a_change(noise, most, replications):
    model = unseeded(random.Random(1), noise)
    found = [compare(model, model, replications) for _ in range(200)]
    assert sum(verdict == "differs" for verdict, _ in found) <= most
    assert max(runs for _, runs in found) <= 9


@pytest.mark.parametrize(("replications", "shift"), [(1, 15), (3, 5), (12, 3)])
def test_a_shift_well_beyond_such_noise_is_seen(replications, shift):
    draw = random.Random(1)
    found = [compare(unseeded(draw), unseeded(draw, shift=shift), replications) for _ in range(100)]
    assert sum(verdict == "differs" for verdict, _ in found) >= 95


@pytest.mark.parametrize(("shift", "verdict"), [(0.02, "agrees"), (1.0, "differs")])
def test_where_the_seed_fixes_the_noise_a_shift_of_its_size_is_seen(shift, verdict):
    def new(x, seed):
        return seeded(x, seed) + shift

    found = [compare(seeded, new, 12, first)[0] for first in range(1, 1000, 50)]
    assert found == [verdict] * 20
