"""σ of Definition 3 from the simulator's own error estimates."""

import math

import numpy as np

from leadline_solvers.evidence import chains
from leadline_solvers.history import History, Site

_AGREEING_RUNS = 3


def repeats_add_nothing(history: History, output: str) -> bool:
    """Whether the simulator ignores its seed: runs agree although `output` says that they err."""
    if history.noisy or chains.can_be_continued(history):
        return False
    errors = history.values[:, history.outputs.index(output)]
    return any(site.done >= _AGREEING_RUNS and errors[site.first_done] for site in history.sites)


def stated_error(history: History, site: Site, column: int, samples: int) -> float:
    """Of the mean of the site's last `samples` samples, a number being a series of one.

    Each run states the standard error of its own mean, in `column`. Runs count as independent
    (Remark 3), so N runs with an error of σ each give σ/√N.
    """
    rows, objective = history.settled(site)[::-1], history.outputs[0]
    lengths = np.array([len(history.series.get(row, {}).get(objective, [0])) for row in rows])
    # The links of a chain that lie in its transient are no part of the mean.
    used = np.cumsum(lengths) - lengths < samples
    errors, lengths = history.values[rows[used], column], lengths[used]
    if repeats_add_nothing(history, history.outputs[column]):
        return abs(float(errors[0]))
    return math.hypot(*(errors * lengths)) / math.sqrt(lengths.sum() * samples)
