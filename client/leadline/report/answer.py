"""A study's answer as text. Studies and analyses come as the API's JSON."""

import math
from collections.abc import Iterator
from typing import Any

from leadline.report import explanation, front_table
from leadline.report.fit_report import fit_lines

Json = dict[str, Any]

_MOST_WORKERS = 10


def plain(text: object) -> str:
    """Users' and simulators' text with nothing in it that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))


def study_text(study: Json, analysis: Json | None) -> str:
    """An analysis of an earlier answer is left out."""
    values = analysis and {name: one["value"] for name, one in analysis["parameters"].items()}
    current = analysis if values == study["recommendation"]["parameters"] else None
    answer = _answer_lines(study, current) if study["has_answer"] else _no_answer(study)
    return plain("\n".join([*_state_lines(study), *answer]))


def figure(measured: Json, tolerance: float | None = None) -> str:
    """An estimate, to the digits that its interval supports; with no noise, to those that show a
    difference of `tolerance`."""
    value, interval = measured["estimate"], measured["interval"]
    if value is None:
        return "not measured"
    if interval is None:
        return f"{value:.6g}"
    half = interval[1] / 2 - interval[0] / 2
    if not half:
        digits = 10
        if tolerance and value:
            digits = min(max(math.ceil(math.log10(abs(value)) - math.log10(tolerance)) + 2, 4), 15)
        return f"{value:.{digits}g} (no noise)"
    middle, low, high = (explanation.to_within(one, half) for one in (value, *interval))
    return f"{middle}  (95% interval {low} to {high})"


def label(quantity: Json) -> str:
    output = quantity.get("output") or quantity.get("minimize") or quantity.get("maximize")
    measure, level = quantity.get("measure", "mean"), quantity.get("level")
    if measure == "mean":
        return str(output)
    return f"{measure}{f' {level:g}' if level else ''} of {output}"


def _no_answer(study: Json) -> Iterator[str]:
    if study["runs_imported"]:
        yield "No answer yet: its solver has not chosen among the imported samples."


def _state_lines(study: Json) -> Iterator[str]:
    failed = f", {study['runs_failed']} of them failed" if study["runs_failed"] else ""
    runs = f"{study['runs_used']} of {study['budget']} runs{failed}"
    yield f"{study['name']}: {study['state']}, {runs}"
    if study["reason"]:
        yield f"{'Waiting' if study['state'] == 'running' else 'Stopped'}: {study['reason']}"
    for entry in study["set_aside"][:_MOST_WORKERS]:
        yield f"Set aside: the worker `{entry['worker']}`, because {entry['cause']}"
    if (more := len(study["set_aside"]) - _MOST_WORKERS) > 0:
        yield f"Set aside: {more} more workers"
    for entry in study["foreign_samples"][:_MOST_WORKERS]:
        yield f"{'Refused' if entry['refused'] else 'To compare'}: {entry['note']}"
    if study["mixed_from"] is not None:
        yield (
            f"Mixed: the first {study['mixed_from']} runs are of another model than the rest, "
            "and the answer may rest on them"
        )


def _answer_lines(study: Json, analysis: Json | None) -> Iterator[str]:
    answer, objective = study["recommendation"], study["spec"]["objective"]
    choice = study["choice"] or ""
    if choice.startswith("the start "):
        moved, _, choice = choice.partition("; ")
        yield f"Moved: {moved}"
    yield f"Solver: {choice or study['solver']}"
    yield ""
    yield from _parameter_lines(study, analysis)
    single = answer.get("front") is None
    if single or answer["constraints"]:
        yield ""
    if single:
        yield f"{label(objective)}: {figure(answer, _tolerance(analysis))}"
        if answer["estimate"] is not None and not answer["confirmed"]:
            yield "  not confirmed on fresh seeds, so it may be too hopeful"
    for entry in answer["constraints"]:
        limits = ", ".join(
            f"{key} {entry[key]:g}" for key in ("min", "max") if entry[key] is not None
        )
        # Six digits, unless it takes more to show by how little a limit is broken.
        enough = 2e-4 * abs(entry["estimate"]) if entry["status"] == "holds" else None
        yield f"{label(entry)} ({limits}): {figure(entry, enough)}, {entry['status']}"
    if single:
        yield from _against_start(answer, objective, analysis)
    if unseen := answer.get("unseen"):
        yield f"Rare losses: {unseen['text']}"
    if analysis:
        yield ""
        yield from explanation.closing_lines(analysis)
        # A fit's intervals do not rest on the analysis's model, and have notes of their own.
        yield from (f"Note: {note}" for note in analysis["notes"] if not answer.get("fit"))


def _parameter_lines(study: Json, analysis: Json | None) -> Iterator[str]:
    answer, so_far = study["recommendation"], "" if study["state"] == "finished" else " so far"
    values, limited = answer["parameters"], bool(study["spec"].get("constraints"))
    if answer.get("fit"):
        # A range beside each interval would be mistaken for it.
        yield from fit_lines(answer["fit"], values)
        yield from explanation.importance_lines(analysis) if analysis else ()
        if limited:
            safe = (
                {n: one["rounded"] for n, one in analysis["parameters"].items()}
                if analysis
                else values
            )
            listed = ", ".join(f"{name} = {explanation.spelled(one)}" for name, one in safe.items())
            yield f"With the digits that the constraints need: {listed}"
        return
    if answer.get("front") is not None:
        yield from front_table.lines(study)
        if limited and answer["front"]:
            yield "Rounded values may break a constraint; --json has them exactly."
        yield f"\nBalanced point{so_far}"
    else:
        broken = any(entry["status"] == "violated" for entry in answer["constraints"])
        yield f"Best parameters{so_far}{', but they break a constraint' * broken}"
    if analysis:
        yield from explanation.parameter_lines(analysis, study["spec"]["parameters"])
        return
    width = max(map(len, values))
    for name, value in values.items():
        # The last digit may be what keeps a constraint.
        short = isinstance(value, float) and not limited
        yield f"  {name:{width}} = {f'{value:.8g}' if short else explanation.spelled(value)}"


def _tolerance(analysis: Json | None) -> float | None:
    return analysis["objectives"][0]["tolerance"] if analysis else None


def _against_start(answer: Json, objective: Json, analysis: Json | None) -> Iterator[str]:
    start, known = answer["start"], analysis["start"] if analysis else {}
    infeasible = known.get("feasible") is False
    if not start or start["estimate"] is None or answer["estimate"] is None:
        yield from ["At the start: every run failed"] * (infeasible and not start)
        return
    line = f"At the start: {figure(start, _tolerance(analysis))}"
    if infeasible:
        yield f"{line}, but infeasible: it breaks the limit on {', '.join(known['broken'])}"
        return
    yield line
    if answer.get("feasible") is False:
        return
    gain = (start["estimate"] - answer["estimate"]) * (1 if objective.get("minimize") else -1)
    if gain > 0:
        yield _improvement(gain, start, answer, bool(known.get("beaten")))
    elif gain < 0 and answer["constraints"] and not known.get("feasible"):
        yield "The start's value is better, but the start may be infeasible"
    else:
        yield "No improvement on the start was measured"


def _improvement(gain: float, start: Json, answer: Json, proven: bool) -> str:
    intervals = [one["interval"] for one in (start, answer) if one["interval"]]
    error = math.hypot(*(high / 2 - low / 2 for low, high in intervals))
    if gain <= error and not proven:
        return f"Improvement on the start: {gain:.2g}, which may be only noise"
    size = explanation.to_within(gain, min(error, gain)) if error else f"{gain:.4g}"
    size = f"about {size}" if gain <= error else size
    if not start["estimate"]:
        return f"Improvement on the start: {size}"
    return f"Improvement on the start: {size} ({gain / abs(start['estimate']):.{int(not error)}%})"
