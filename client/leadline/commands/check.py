"""`leadline check`"""

import json
import math
import statistics
import sys
import threading
import time
from contextlib import closing
from typing import TYPE_CHECKING, Annotated, Any

import typer

from leadline.commands.options import StudyFile

if TYPE_CHECKING:
    from leadline.study import LocalStudy
    from leadline_solvers.problem import Objective
    from leadline_workers.transport.wire import Result

QUICK_SECONDS = 2.0
_OTHER_SEEDS = 4
_MAX_LINES = 200


def check(
    study_file: StudyFile,
    repeat: Annotated[
        bool | None,
        typer.Option(
            "--repeat/--no-repeat",
            envvar="LEADLINE_REPEAT",
            help=f"Run {_OTHER_SEEDS + 1} more times, to see noise and repeatability. "
            f"By default only if a run takes under {QUICK_SECONDS:g} s.",
        ),
    ] = None,
) -> None:
    """Validate a study, run its simulator at the start, and show what went in and came out."""
    import numpy as np

    from leadline.study import load_study
    from leadline_solvers.driver.seeds import seed_of
    from leadline_solvers.space import Space
    from leadline_workers.transport.wire import LeasedRun

    study = load_study(study_file)
    study.source.verify()
    space = Space(study.spec.parameters)
    start = space.parameters(np.zeros(len(space.names)))
    runs = [
        LeasedRun(id=at + 1, parameters=start, seed=seed_of(study.spec.seed or 0, at))
        for at in range(1 + _OTHER_SEEDS)
    ]
    _section("Parameters at the start", _table(start | {"seed": runs[0].seed}))
    for title, text in study.source.preview(runs[0]):
        _section(title, text)
    with closing(study.source.open(always_log=True)) as simulator:

        def run(index: int) -> "Result":
            result = simulator.run(runs[index], threading.Event(), study.spec.outputs)
            assert result is not None
            return result

        began = time.monotonic()
        results = [run(0)]
        # A batch job's wait in the queue would come again; a Python simulator's imports would not.
        seconds = (results[0].seconds or 0) if study.source.runs_here else time.monotonic() - began
        _show_first(results[0], study)
        if repeat or (repeat is None and seconds < QUICK_SECONDS):
            results += [run(index) for index in range(len(runs))]
    _section("Findings", "\n".join([*_verdicts(results, study), _forecast(results, study)]))
    print(f"{study_file} is ready for `leadline run`.")


def _section(title: str, text: str) -> None:
    from leadline.report import plain

    lines = text.rstrip("\n").expandtabs().split("\n")
    if len(lines) > _MAX_LINES:
        half = _MAX_LINES // 2
        lines[half:-half] = [f"… {len(lines) - _MAX_LINES} more lines …"]
    body = "\n".join(f"  {line[:2000]}".rstrip() for line in lines)
    print(plain(f"{title}\n{body}\n"), flush=True)


def _table(values: dict[str, Any]) -> str:
    width = max(map(len, values), default=0)
    return "\n".join(f"{name:{width}} = {_shown(value)}" for name, value in values.items())


def _shown(value: Any) -> str:
    if isinstance(value, list) and len(value) > 6:
        return f"[{value[0]!r}, {value[1]!r}, …, {value[-1]!r}] ({len(value)} values)"
    return "not a finite number" if value is None else json.dumps(value, ensure_ascii=False)


def _show_first(result: "Result", study: "LocalStudy") -> None:
    """Exit with 2 if the study names an output that is not there, and with 1 if the run failed."""
    from leadline.report import plain
    from leadline_core.outputs import judge
    from leadline_workers.simulators import SetupError
    from leadline_workers.simulators.parsing.rules import UNREAD_OUTPUT

    needed = study.spec.outputs
    if result.log:
        _section("What the simulator printed", result.log)
    error, is_missing = result.error, (result.error or "").startswith(UNREAD_OUTPUT)
    if result.outputs is not None:
        named = result.outputs if isinstance(result.outputs, dict) else {needed[0]: result.outputs}
        _section("Outputs", _table(named))
        error = judge(result.outputs, needed).error
        is_missing = not named.keys() >= set(needed)
    if is_missing:
        raise SetupError(error)
    if error is not None:
        print(f"error: the run failed: {plain(error)}", file=sys.stderr)
        raise typer.Exit(1)
    if study.spec.objective.residuals:
        _check_residuals(named, study.spec.objective)


def _check_residuals(outputs: dict[str, Any], objective: "Objective") -> None:
    from leadline_solvers.statistics import residuals
    from leadline_workers.simulators import SetupError

    runs = [residuals.means(objective, outputs)]
    if not residuals.recognize(runs):
        raise SetupError(f"objective.residuals: {residuals.mismatch(objective, runs)}")


def _verdicts(results: list["Result"], study: "LocalStudy") -> list[str]:
    """The first two results share a seed, and the others each have their own."""
    from leadline_core.outputs import judge

    if len(results) == 1:
        return [
            f"Noise and repeatability: not tested; --repeat takes {_OTHER_SEEDS + 1} more runs."
        ]
    needed = study.spec.outputs
    values, errors = [], []
    for result in results:
        outcome = None if result.outputs is None else judge(result.outputs, needed)
        outputs = outcome and outcome.outputs
        values.append([outputs[name] for name in needed] if outputs else None)
        errors += [] if outputs else [outcome.error if outcome else result.error]
    lines = [_noise([row for row in values if row], needed), _repeatability(*values[:2])]
    if errors:
        lines.append(f"Failures: {len(errors)} of {len(results)} runs, such as: {errors[0]}")
    return lines


def _noise(rows: list[list[Any]], names: list[str]) -> str:
    if len(rows) < 3:
        return "Noisy: unknown, since too few runs succeeded."
    if all(row == rows[0] for row in rows):
        return f"Noisy: no. {len(rows)} runs gave the same outputs, whatever their seed."
    distinct = rows[1:] if rows[0] == rows[1] else rows
    columns = [[_level(value) for value in column] for column in zip(*distinct, strict=True)]
    spreads = [
        f"  {name}: mean {statistics.mean(column):.6g}, "
        f"standard deviation {statistics.stdev(column):.3g}"
        for name, column in zip(names, columns, strict=True)
    ]
    return "\n".join([f"Noisy: yes. Over {len(distinct)} runs:", *spreads])


def _level(output: float | list[float]) -> float:
    return statistics.mean(output) if isinstance(output, list) else output


def _repeatability(first: list[Any] | None, again: list[Any] | None) -> str:
    if first == again:
        return "Repeatable: yes. The same seed gave the same outputs."
    return (
        "Repeatable: no. The same seed gave another result. Draw all randomness from the seed: "
        "common random numbers then save runs, and the study can be reproduced."
    )


def _forecast(results: list["Result"], study: "LocalStudy") -> str:
    seconds = statistics.median(result.seconds or 0 for result in results)
    budget, parallelism = study.spec.budget, study.spec.parallelism
    line = (
        f"Time: a run takes {_duration(seconds)}, so the budget of {budget} runs "
        f"takes about {_duration(seconds * budget)}"
    )
    if parallelism > 1:
        at_once = _duration(seconds * math.ceil(budget / parallelism))
        line += f" one by one, or {at_once} with {parallelism} at once"
    return f"{line}, plus the solver's own time."


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
