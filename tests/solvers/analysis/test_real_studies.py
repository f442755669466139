"""A small part of the benchmark, with a margin for searches that go another way."""

from collections import defaultdict

import numpy as np
import pytest

from benchmarks.problems.explained import DEVELOPMENT
from benchmarks.suites.analysis import scores, stages

LEAST = {
    "importances: pairs in the right order": 0.85,
    "importances: told": 0.6,
    "ranges: hold": 0.8,
    "ranges: at least half the true width": 0.7,
    "more runs: right": 0.7,
    "more runs: told": 0.6,
}
NAMES = ("bowl", "noisy bowl", "decades", "log scales", "at a bound", "constrained", "Branin")


@pytest.mark.long
def test_its_claims_about_real_searches_mostly_hold():
    tallies = defaultdict(list)
    for case in DEVELOPMENT:
        if case.name in NAMES:
            for what, value in scores(case, stages(case, "auto", seed=1)):
                tallies[what].append(value)
    shares = {what: np.mean(tallies[what]) for what in LEAST}
    assert all(shares[what] >= least for what, least in LEAST.items()), shares
