"""DFO-LS, told when there is noise."""

import warnings

import numpy as np

from benchmarks.harness.contestant import Contestant


def dfo_ls(scaling="plain", first_radius=0.1):
    """It works in the problem's own units ("plain"), in those of the start's size ("start"), or
    in those of the box ("box"). Its first radius is that share of the start's size, and 0.1 by its
    own default; a wider one sees further through noise. Until it ends, it answers its best run."""

    def solve(oracle, seed):
        import dfols

        unit = np.ones(len(oracle.start))
        if scaling == "start":
            unit = np.where(oracle.start, np.abs(oracle.start), 1.0)
        boxed, lowest, calls = np.isfinite(oracle.upper - oracle.lower).all(), np.inf, 0

        def residuals(z):
            nonlocal lowest, calls
            calls += 1
            found = oracle.simulate(z * unit, seed * 1_000_000 + calls)
            if found @ found < lowest:
                lowest = found @ found
                oracle.recommend(z * unit)
            return found

        np.random.seed(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solution = dfols.solve(
                residuals,
                oracle.start / unit,
                bounds=(oracle.lower / unit, oracle.upper / unit) if boxed else None,
                scaling_within_bounds=boxed and scaling == "box",
                rhobeg=first_radius
                * max(np.abs(oracle.start / unit).max() * (scaling != "box"), 1),
                objfun_has_noise=bool(oracle.noise),
                maxfun=oracle.budget,
                do_logging=False,
                user_params={"model.abs_tol": 1e-30},
            )
        if solution.x is not None:
            oracle.recommend(solution.x * unit)

    return Contestant(f"DFO-LS ({scaling}, {first_radius:g})", solve)
