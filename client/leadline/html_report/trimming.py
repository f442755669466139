"""Cuts the API's JSON down to what a report shows, so that it stays small for any study."""

import math
import re
from collections import defaultdict

from leadline.client import Json

MOST_ITERATIONS = 400
MOST_FAILURES = 100
_MOST_KINDS = 6
_MOST_CHARACTERS = 1500
_MOST_LINES = 20
_CHART_DIGITS = 6
_NUMBER = re.compile(r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?")


def study(whole: Json) -> Json:
    """Without the measurements, which come with the fit."""
    fits = [
        {
            **{key: value for key, value in fit.items() if key not in ("values", "along")},
            **({"sigma": []} if isinstance(fit.get("sigma"), list) else {}),
            "measurements": sum(value is not None for value in fit.get("values", ())),
        }
        for fit in whole["spec"].get("fit", ())
    ]
    return {**whole, "spec": {**whole["spec"], "fit": fits}}


def path(whole: Json) -> Json:
    drawn = ("estimate", "interval", "confirmed", "feasible")
    items = [
        {
            "runs_used": step["runs_used"],
            "created_at": step["created_at"],
            "recommendation": {key: step["recommendation"][key] for key in drawn},
        }
        for step in whole["items"]
    ]
    return {**whole, "items": items}


def failures(page: Json) -> Json:
    """The commonest kinds, each with its latest run. Errors that differ in numbers are one kind."""
    by_cause = defaultdict(list)
    for sample in page["items"]:
        by_cause[_NUMBER.sub("#", sample["error"].strip().partition("\n")[0])].append(sample)
    kinds = sorted(by_cause.values(), key=len, reverse=True)
    return {
        "kinds": [{"runs": len(kind), "latest": _failure(kind[0])} for kind in kinds[:_MOST_KINDS]],
        "others": sum(map(len, kinds[_MOST_KINDS:])),
        "read": len(page["items"]),
        "all": page["next"] is None,
    }


def _failure(sample: Json) -> Json:
    shown = ("number", "purpose", "parameters", "seed", "worker", "finished_at")
    error, log = sample["error"].rstrip(), (sample["log"] or "").rstrip()
    head = "\n".join(error[:_MOST_CHARACTERS].split("\n")[:_MOST_LINES])
    tail = "\n".join(log[-_MOST_CHARACTERS:].split("\n")[-_MOST_LINES:])
    return {
        **{key: sample[key] for key in shown},
        "error": head + "…" * (head != error),
        "log": "…" * (tail != log) + tail,
    }


def fit(whole: Json) -> Json:
    computed = ("predicted", "standard_error", "residuals")
    fits = [{**one, **{key: _short(one[key]) for key in computed}} for one in whole["fits"]]
    return {**whole, "fits": fits}


def _short(column: list[float | None] | None) -> list[float | None] | None:
    """With as many digits as show the differences within it."""
    numbers = [value for value in column or () if value is not None]
    if column is None or not numbers or not 0 < (spread := max(numbers) - min(numbers)) < math.inf:
        return column
    offset = math.ceil(math.log10(max(max(map(abs, numbers)) / spread, 1)))
    digits = min(_CHART_DIGITS + offset, 17)
    return [value and float(f"{value:.{digits}g}") for value in column]
