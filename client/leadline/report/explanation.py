"""The lines of a study's printed answer that come from its analysis, given as the API's JSON."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

Json = dict[str, Any]

_MOST_LISTED = 6
_MOST_OF_BOUNDS = 0.8
_NO_ROOM = 1e-6
_MOST_DOUBT = 60
"""With an interval of more points, an importance would suggest an order that is not known."""
_VERDICTS = {"likely": "likely to help", "unlikely": "unlikely to help", "unknown": "cannot tell"}


def spelled(value: object) -> str:
    """A parameter's value as a study file would have it, and exactly."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def to_within(value: float, error: float) -> str:
    """To the second digit of the error, which is above 0; short whole numbers keep their units."""
    places = 1 - math.floor(math.log10(error))
    if abs(value) < 1e6:
        places = max(places, 0)
    return f"{round(value, places) + 0.0:.15g}"


def parameter_lines(analysis: Json, tables: Json) -> Iterator[str]:
    """Each parameter's rounded value, its importance and its range. `tables` are the study's."""
    parameters = analysis["parameters"]
    width = max(map(len, parameters))
    rows = [
        (
            f"{name:{width}} = {spelled(one['rounded'])}",
            _importance(one),
            _leeway(one, tables[name]),
        )
        for name, one in parameters.items()
    ]
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    for value, importance, leeway in rows:
        yield f"  {value:{first}}   {importance:{second}}   {leeway}".rstrip()
    yield from (f"  {line}" for line in _legend(analysis, tables))


def _legend(analysis: Json, tables: Json) -> Iterator[str]:
    free = {name: one for name, one in analysis["parameters"].items() if one["effect"] != "fixed"}
    if any(one["range"] or one["choices"] for one in free.values()):
        worse = [f"{o['output']} by {_short(o['tolerance'])}" for o in analysis["objectives"]]
        yield f"Moving one parameter within its range worsens {' or '.join(worse)} at most."
    covered = [
        f"{name} {_ends(one['region'], one['rounded'], tables[name])}"
        for name, one in free.items()
        if one["importance"] is not None and _is_partial(one["region"], tables[name])
    ]
    if covered:
        yield f"Importances and ranges cover only {_some(covered)}."
    if any(one["rounded"] != one["value"] for one in free.values()):
        yield "Values are rounded; --json has them exactly."


def _is_partial(region: list[float] | None, table: Json) -> bool:
    """Whether the samples speak for clearly less than the parameter's bounds."""
    if region is None:
        return False
    listed = table.get("values")
    bounds = [min(listed), max(listed)] if listed else [table.get("min"), table.get("max")]
    if None in bounds:
        return True
    ends: list[Any] = [*region, *bounds]
    low, high, least, most = map(math.log, ends) if table.get("scale") == "log" else ends
    return high - low < _MOST_OF_BOUNDS * (most - least)


def importance_lines(analysis: Json) -> Iterator[str]:
    """The importances alone, the greatest first, if the model is good."""
    if analysis["quality"] != "good":
        return
    known = [item for item in analysis["parameters"].items() if item[1]["importance"] is not None]
    known.sort(key=lambda item: -item[1]["importance"])
    parts = [
        f"{n} {_importance(one).removeprefix('importance ')}"
        for n, one in known
        if one["effect"] != "fixed"
    ]
    if len(parts) > 1:
        yield f"Importance: {_some(parts)}"


def closing_lines(analysis: Json) -> Iterator[str]:
    binding = [one for one in analysis["limits"] if one["binds"] or _may_bind(one, analysis)]
    for limit in binding[:_MOST_LISTED]:
        yield _limit(limit, analysis["objectives"][0]["output"])
    if binding[_MOST_LISTED:]:
        yield f"Binding, or nearly: {len(binding) - _MOST_LISTED} more limits"
    if outputs := [f"{name} {_output(one)}" for name, one in analysis["outputs"].items()]:
        yield f"Other outputs: {_some(outputs)}"
    outlook = analysis["more_runs"]
    yield f"More runs: {_VERDICTS[outlook['verdict']]}; {outlook['reason']}"


def _importance(one: Json) -> str:
    if one["effect"] in ("none", "fixed"):
        return "fixed" if one["effect"] == "fixed" else "no effect"
    if one["importance"] is None:
        return ""
    low, high = (round(100 * end) for end in one["importance_interval"])
    if high - low > _MOST_DOUBT:
        return f"importance unsure ({low} to {high}%)"
    share = f"importance {one['importance']:.0%}".replace(" 0%", " <1%")
    return f"{share} ({low} to {high}%)" if high - low > 10 else share


def _leeway(one: Json, table: Json) -> str:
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
        more = ", perhaps wider" * (high - low < (widest[1] - widest[0]) / 3)
        return f"range {_ends(one['range'], one['rounded'], table)}{more}"
    if widest[1] - widest[0] <= _NO_ROOM * (one["region"][1] - one["region"][0]):
        return "no other value is as good"
    return f"range unsure, at most {_ends(widest, one['rounded'], table)}"


def _some(items: Sequence[object]) -> str:
    more = [f"and {len(items) - _MOST_LISTED} more"] * (len(items) > _MOST_LISTED)
    return ", ".join([*map(spelled, items[:_MOST_LISTED]), *more])


def _ends(span: list[float], value: float, table: Json) -> str:
    low, high = span
    on_grid = isinstance(low, int) or table.get("step") or table.get("values")
    return " to ".join(map(spelled, span) if on_grid else _inward(low, high, value))


def _inward(low: float, high: float, value: float) -> tuple[str, str]:
    """Round ends that lie within the range, so that they hold too."""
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


def _may_bind(limit: Json, analysis: Json) -> bool:
    if limit["binds"] is not None:
        return False
    if limit["kind"] == "bound" and limit["gain"] is None:
        # A search leaves an idle parameter anywhere, and often at a bound.
        interval = analysis["parameters"][limit["name"]]["importance_interval"]
        if interval and interval[1] < 0.01:
            return False
    return limit["gain"] is not None or limit["slack"] == 0


def _limit(limit: Json, objective: str) -> str:
    sign = {"min": ">=", "max": "<=", "equals": "=", "within": "within its limits, up to"}
    text = f"{limit['name']} {sign[limit['side']]} {limit['limit']:.10g}"
    if limit["gain"] is None:
        return f"{'Binding' if limit['binds'] else 'At its limit'}: {text}"
    text = f"{'Binding' if limit['binds'] else 'May bind'}: {text}"
    gain, (low, high) = limit["gain"], limit["gain_interval"]
    size = f"{_short(low)} to {_short(high)}" if low > 0 else f"up to {_short(high)}"
    if high - low <= 0.3 * gain:
        size = f"about {_short(gain)}"
    way = "lowering" if limit["side"] == "min" else "raising"
    return f"{text}; {way} the limit improves {objective} by {size} per unit"


def _output(one: Json) -> str:
    value, interval = one["estimate"], one["interval"]
    half = (interval[1] - interval[0]) / 2 if interval else 0.0
    return f"{to_within(value, half)} ± {_short(half)}" if half else f"{value:.6g}"


def _short(number: float) -> str:
    return f"{float(f'{number:.2g}') + 0.0:g}"
