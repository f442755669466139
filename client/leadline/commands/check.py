"""`leadline check`"""

import json
import statistics
import sys
import threading
import time
from contextlib import closing
from typing import TYPE_CHECKING, Annotated, Any

import typer

from leadline.commands.options import StudyFile

if TYPE_CHECKING:
    from leadline_core.outputs import Outcome
    from leadline_core.values import Value
    from leadline_solvers.problem import Judge, Objective, Problem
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
    from leadline.study import load_study

    # A bad study is refused before the solvers' libraries load.
    study = load_study(study_file)

    from leadline.commands import findings
    from leadline_solvers.driver import Driver
    from leadline_solvers.driver.seeds import SeedPlan
    from leadline_workers.transport.wire import LeasedRun

    study.source.verify()
    spec, judge, driver = study.spec, study.spec.judge, Driver(study.spec)
    start, seeds = driver.recommendation().parameters, SeedPlan(spec.seed or 0, spec.max_seed)
    runs = [
        LeasedRun(id=at + 1, parameters=start, seed=seeds.search(at))
        for at in range(1 + _OTHER_SEEDS)
    ]
    _section("Parameters at the start", _table(start | {"seed": runs[0].seed}))
    if driver.choice:
        _section("Note", driver.choice)
    for title, text in study.source.preview(runs[0]):
        _section(title, text)
    with closing(study.source.open(always_log=True)) as simulator:

        def run(index: int) -> "Result":
            result = simulator.run(runs[index], threading.Event(), judge.needed)
            assert result is not None
            return result

        began = time.monotonic()
        results = [run(0)]
        # A batch job's wait in the queue would come again; a Python simulator's imports would not.
        seconds = (results[0].seconds or 0) if study.source.runs_here else time.monotonic() - began
        outputs = _first_outputs(results[0], start, spec)
        _section("The study, in this run", "\n".join(findings.goals(spec, start, outputs)))
        if repeat or (repeat is None and seconds < QUICK_SECONDS):
            results += [run(index) for index in range(len(runs))]
    if study.source.fingerprint is not None:
        # It takes note of what the runs have written in the study's folder.
        study.source.fingerprint.read()
    lines = [f"Noise and repeatability: not tested; --repeat takes {_OTHER_SEEDS + 1} more runs."]
    if results[1:]:
        lines = findings.verdicts([_outcome(result, start, judge) for result in results], spec.kept)
    usual = statistics.median(result.seconds or 0 for result in results)
    _section("Findings", "\n".join([*lines, findings.forecast(usual, spec)]))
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


def _outcome(result: "Result", start: "dict[str, Value]", judge: "Judge") -> "Outcome":
    from leadline_core.outputs import Outcome

    return Outcome(error=result.error) if result.outputs is None else judge(start, result.outputs)


def _first_outputs(result: "Result", start: "dict[str, Value]", spec: "Problem") -> dict[str, Any]:
    """Exit with 2 if the study asks for what is not there, and with 1 if the run failed."""
    from leadline.report import plain
    from leadline_core import outputs
    from leadline_solvers.problem.lists import ambiguous_limit, lists_in
    from leadline_workers.simulators import SetupError
    from leadline_workers.simulators.parsing.rules import UNREAD_OUTPUT

    needed, outcome = spec.needed, _outcome(result, start, spec.judge)
    if result.log:
        _section("What the simulator printed", result.log)
    is_mismatch = (result.error or "").startswith(UNREAD_OUTPUT)
    if (given := result.outputs) is not None:
        named = given if isinstance(given, dict) else {next(iter(needed), "result"): given}
        _section("Outputs", _table(named))
        are_finite = outputs.judge(named, needed).error is None
        is_mismatch = not named.keys() >= set(needed) or bool(spec.fit and are_finite)
    if outcome.outputs is None:
        if is_mismatch:
            raise SetupError(outcome.error)
        print(f"error: the run failed: {plain(outcome.error)}", file=sys.stderr)
        raise typer.Exit(1)
    if question := ambiguous_limit(spec, lists_in(outcome.outputs)):
        raise SetupError(question)
    if spec.objective.residuals:
        _check_residuals(outcome.outputs, spec.objective)
    return outcome.outputs


def _check_residuals(outputs: dict[str, Any], objective: "Objective") -> None:
    from leadline_solvers.evidence import residuals
    from leadline_workers.simulators import SetupError

    runs = [residuals.means(objective, outputs)]
    if not residuals.recognize(runs):
        raise SetupError(f"objective.residuals: {residuals.mismatch(objective, runs)}")
