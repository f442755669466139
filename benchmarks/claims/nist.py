"""Reads NIST's Statistical Reference Datasets for nonlinear regression, from their .dat files."""

import re
from dataclasses import dataclass

import numpy as np

_NAMES = {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}


@dataclass(frozen=True)
class Dataset:
    name: str
    formula: str
    columns: dict[str, np.ndarray]
    measured: np.ndarray
    starts: np.ndarray
    errors: np.ndarray
    least: float
    """The certified standard errors, and sum of squares."""

    def predict(self, b, seed=None):
        names = _NAMES | self.columns | {f"b{at}": value for at, value in enumerate(b, 1)}
        with np.errstate(all="ignore"):
            return eval(self.formula, {"__builtins__": {}}, names)


def read(file):
    text = file.read_text()
    left, formula = re.search(r"(?ms)^ +(y|log\[y\]) += (.*?)\+ +e\s", text).groups()
    table = np.array([row.split() for row in re.findall(r"^ +b\d+ =(.*)", text, re.M)], float)
    header, *rows = text.rsplit("Data:", 1)[1].strip().splitlines()
    columns = dict(zip(header.split(), np.loadtxt(rows).T, strict=True))
    return Dataset(
        name=file.stem,
        formula=" ".join(formula.replace("[", "(").replace("]", ")").split()),
        columns=columns,
        measured=columns["y"] if left == "y" else np.log(columns["y"]),
        starts=table[:, :2].T,
        errors=table[:, 3],
        least=float(re.search(r"Residual Sum of Squares:(.*)", text)[1]),
    )
