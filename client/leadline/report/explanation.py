"""The lines of a study's printed answer that come from its analysis, given as the API's JSON."""

import math
from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]

_MOST_LISTED = 6
_VERDICTS = {"likely": "likely to help", "unlikely": "unlikely to help", "unknown": "cannot tell"}


def spelled(value: object) -> str:
    """A parameter's value as a study file would have it, and exactly."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def parameter_lines(analysis: Json) -> Iterator[str]:
    """Each parameter's rounded value, its importance and its range."""
    parameters = analysis["parameters"]
    width = max(map(len, parameters))
    rows = [
        (f"{name:{width}} = {spelled(one['rounded'])}", _importance(one), _leeway(one))
        for name, one in parameters.items()
    ]
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    for value, importance, leeway in rows:
        yield f"  {value:{first}}   {importance:{second}}   {leeway}".rstrip()
    legend = []
    if any(
        one["range"] or one["choices"] for one in parameters.values() if one["effect"] != "fixed"
    ):
        within = [f"{_short(o['tolerance'])} in {o['output']}" for o in analysis["objectives"]]
        legend.append(f"A range moves one parameter, and costs at most {' or '.join(within)}.")
    if any(one["rounded"] != one["value"] for one in parameters.values()):
        legend.append("Values are rounded; --json has them exactly.")
    yield from (f"  {line}" for line in legend)


def importance_lines(analysis: Json) -> Iterator[str]:
    """The importances alone, the greatest first."""
    known = [item for item in analysis["parameters"].items() if item[1]["importance"] is not None]
    known.sort(key=lambda item: -item[1]["importance"])
    parts = [
        f"{n} {_importance(one).removeprefix('importance ')}"
        for n, one in known
        if one["effect"] != "fixed"
    ]
    if len(parts) > 1:
        yield f"Importance: {_some([*parts])}"


def closing_lines(analysis: Json) -> Iterator[str]:
    binding = [one for one in analysis["limits"] if one["binds"] or _may_bind(one)]
    for limit in binding[:_MOST_LISTED]:
        yield _limit(limit, analysis["objectives"][0]["output"])
    if binding[_MOST_LISTED:]:
        yield f"Binding, or nearly: {len(binding) - _MOST_LISTED} more limits"
    if outputs := [f"{name} {_output(one)}" for name, one in analysis["outputs"].items()]:
        more = [f"and {len(outputs) - _MOST_LISTED} more"] * (len(outputs) > _MOST_LISTED)
        yield f"Other outputs: {', '.join(outputs[:_MOST_LISTED] + more)}"
    outlook = analysis["more_runs"]
    yield f"More runs: {_VERDICTS[outlook['verdict']]}; {outlook['reason']}"
    yield from (f"Note: {note}" for note in analysis["notes"])


def _importance(one: Json) -> str:
    if one["effect"] in ("none", "fixed"):
        return "fixed" if one["effect"] == "fixed" else "no effect"
    if one["importance"] is None:
        return ""
    low, high = (round(100 * end) for end in one["importance_interval"])
    if high - low > 10:
        return f"importance {low} to {high}%"
    return f"importance {one['importance']:.0%}".replace(" 0%", " <1%")


def _leeway(one: Json) -> str:
    if one["effect"] == "fixed":
        return ""
    if one["choices"]:
        others = [choice for choice in one["choices"] if choice != one["value"]]
        unsure = [choice for choice in one["widest_choices"] if choice not in one["choices"]]
        parts = [
            f"{word} {_some(some)}" for word, some in (("or", others), ("perhaps", unsure)) if some
        ]
        return "; ".join(parts) or "no other choice is as good"
    if one["range"] is None:
        return ""
    (low, high), widest = one["range"], one["widest_range"]
    if low < high:
        return "range {} to {}".format(*_inward(low, high, one["rounded"]))
    if widest[0] == widest[1]:
        return "no other value is as good"
    return "range unknown, within {} to {}".format(*_inward(widest[0], widest[1], one["rounded"]))


def _some(choices: list[object]) -> str:
    more = [f"{len(choices) - _MOST_LISTED} more"] * (len(choices) > _MOST_LISTED)
    return ", ".join([*map(spelled, choices[:_MOST_LISTED]), *more])


def _inward(low: float, high: float, value: float) -> tuple[str, str]:
    """Round ends that lie within the range, so that they hold too."""
    if isinstance(low, int) and isinstance(high, int):
        return str(low), str(high)
    ends = []
    for end, inward in ((low, 1), (high, -1)):
        # An end near 0 keeps two digits of its own, as a logarithmic parameter needs.
        scale = min((high - low) / 10, abs(end) / 10 if low > 0 or high < 0 else math.inf)
        places = min(-math.floor(math.log10(max(scale, 1e-300))), 300)
        short = round(end, places)
        if inward * (end - short) > 1e-12 * abs(end):
            short = round(short + inward * 10.0**-places, places)
        if low <= value <= high and inward * (short - value) > 0:
            short = value
        ends.append(f"{short + 0.0:.15g}")
    return ends[0], ends[1]


def _may_bind(limit: Json) -> bool:
    return limit["binds"] is None and (limit["gain"] is not None or limit["slack"] == 0)


def _limit(limit: Json, objective: str) -> str:
    sign = {"min": ">=", "max": "<=", "equals": "=", "within": "within its limits, up to"}
    text = f"{limit['name']} {sign[limit['side']]} {limit['limit']:.10g}"
    text = f"{'Binding' if limit['binds'] else 'May bind'}: {text}"
    if limit["gain"] is None:
        return text
    gain, (low, high) = limit["gain"], limit["gain_interval"]
    lower = limit["side"] == "min"
    if gain < 0:
        gain, low, high, lower = -gain, -high, -low, True
    size = (
        f"about {_short(gain)}" if high - low <= 0.3 * gain else f"{_short(low)} to {_short(high)}"
    )
    return f"{text}; {'lowering' if lower else 'raising'} it gains {size} in {objective} per unit"


def _output(one: Json) -> str:
    value, interval = one["estimate"], one["interval"]
    half = (interval[1] - interval[0]) / 2 if interval else 0.0
    if not half:
        return f"{value:.6g}"
    return f"{round(value, 1 - math.floor(math.log10(half))) + 0.0:.12g} ± {_short(half)}"


def _short(number: float) -> str:
    return f"{float(f'{number:.2g}') + 0.0:g}"
