"""NOMAD 4 (PyNomadBBO) on sample averages, with its default searches and progressive barrier."""

import numpy as np

from benchmarks.harness.contestant import BudgetSpent, Contestant
from benchmarks.peers.sample_average import SampleAverage


def nomad(replications=1, average=SampleAverage):
    def solve(oracle, seed):
        import PyNomad

        measure = average(oracle, seed, replications)
        if not measure.evaluations:
            return

        def blackbox(point):
            try:
                values = measure(np.array([point.get_coord(i) for i in range(point.size())]))
            except BudgetSpent:
                return 0
            point.setBBO(" ".join(map(repr, values.tolist())).encode())
            return int(np.isfinite(values).all())

        settings = [
            "BB_OUTPUT_TYPE OBJ" + " PB" * measure.constraint_count,
            f"MAX_BB_EVAL {measure.evaluations}",
            f"SEED {seed}",
            "DISPLAY_DEGREE 0",
            *_bound("LOWER_BOUND", oracle.lower),
            *_bound("UPPER_BOUND", oracle.upper),
        ]
        if oracle.grids:
            kinds = ("I" if at in oracle.grids else "R" for at in range(len(oracle.start)))
            settings.append(f"BB_INPUT_TYPE ( {' '.join(kinds)} )")
        PyNomad.optimize(blackbox, oracle.start.tolist(), [], [], settings)

    return Contestant(f"NOMAD (n={replications})", solve)


def _bound(key, ends):
    if np.isinf(ends).all():
        return []
    return [
        f"{key} ( {' '.join(repr(end) if np.isfinite(end) else '-' for end in ends.tolist())} )"
    ]
