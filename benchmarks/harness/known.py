"""A benchmark's known constraints, evaluated apart from the code that is being measured."""

import warnings

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

TOLERANCE = 1e-6


class KnownLimits:
    """`tables` are as in a study file, of parameters named x0, x1 and so on."""

    def __init__(self, tables):
        self._code = [compile(table["expression"], "a benchmark", "eval") for table in tables]
        self.low = np.array([t.get("equals", t.get("min", -np.inf)) for t in tables], float)
        self.high = np.array([t.get("equals", t.get("max", np.inf)) for t in tables], float)

    def values(self, x):
        names = {f"x{at}": value for at, value in enumerate(x)}
        return np.array([eval(code, {}, names) for code in self._code])

    def hold(self, x):
        values = self.values(x)
        return bool(((self.low - TOLERANCE <= values) & (values <= self.high + TOLERANCE)).all())

    def for_scipy(self, to_x):
        """Equalities and inequalities apart, as functions of what `to_x` maps to a point."""
        return [
            NonlinearConstraint(
                lambda z, rows=rows: self.values(to_x(z))[rows], self.low[rows], self.high[rows]
            )
            for rows in (self.low == self.high, self.low != self.high)
            if rows.any()
        ]

    def project(self, x, lower, upper, fallback):
        """The nearest point that meets them, in units of the box."""
        if self.hold(x):
            return x
        width = upper - lower
        wanted = (x - lower) / width
        for start in (wanted, (fallback - lower) / width):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                found = minimize(
                    lambda u: (((u - wanted) ** 2).sum(), 2 * (u - wanted)),
                    start,
                    jac=True,
                    method="SLSQP",
                    bounds=[(0, 1)] * len(x),
                    constraints=self.for_scipy(lambda u: lower + width * u),
                    options={"ftol": 1e-12},
                ).x
            if self.hold(lower + width * found):
                return lower + width * found
        return fallback
