"""A calibration's part of the printed answer. It reads the API's JSON."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

Json = dict[str, Any]

_STRONG = 0.8
_MOST_PAIRS = 8


def fit_lines(fit: Json, parameters: Json) -> list[str]:
    """`fit` and `parameters` are those of a recommendation."""
    width = max(map(len, fit["parameters"]))
    return [
        "Fitted parameters, with 95% intervals",
        *(
            f"  {name:{width}} = {_figure(parameters[name], one)}"
            for name, one in fit["parameters"].items()
        ),
        *_correlations(fit["correlations"]),
        *(f"Undetermined: {one['text']}" for one in fit["undetermined"]),
        *(
            f"Residuals of {one['output']}: {one['count']}, "
            f"with a root mean square of {one['rms']:.3g}"
            for one in fit["outputs"]
        ),
        *(f"Note: {note}" for note in fit["notes"]),
    ]


def _figure(value: Any, fitted: Json) -> str:
    """To the digits that the interval supports."""
    low, high = fitted["interval"] or (0, 0)
    digits = 6
    if high > low:
        digits = min(max(math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 2, 3), 12)
    remarks = ["at its bound"] * fitted["at_bound"] + ["not determined"] * (
        not fitted["determined"]
    )
    if fitted["interval"]:
        remarks.insert(0, f"{low:.{digits}g} to {high:.{digits}g}")
        if fitted["from_simulator"] > fitted["from_measurements"] and digits < 8:
            remarks.append("more runs would narrow it")
    text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
    return f"{text}  ({'; '.join(remarks)})" if remarks else text


def _correlations(matrix: Json) -> Iterator[str]:
    pairs = sorted(combinations(matrix, 2), key=lambda pair: -abs(matrix[pair[0]][pair[1]]))
    strong = [(a, b) for a, b in pairs if abs(matrix[a][b]) >= _STRONG]
    listed = ", ".join(
        f"{a} and {b} {matrix[a][b]:+.3f}" for a, b in (strong or pairs[:1])[:_MOST_PAIRS]
    )
    if strong:
        more = len(strong) - _MOST_PAIRS
        yield f"Strong correlations: {listed}" + f", and {more} more" * (more > 0)
    elif pairs:
        yield f"Strongest correlation: {listed}"
