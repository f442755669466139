"""The analysis against the truth, and its "more runs" against really continuing the study."""

import argparse
import pickle
import time
from collections import defaultdict
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from benchmarks.harness.profiles import table
from benchmarks.problems.explained import DEVELOPMENT, HELD_OUT
from leadline_core.expressions import parse_expression
from leadline_core.outputs import Outcome
from leadline_solvers.analysis import Record, analyze
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem

OTHER_SOLVERS = ("astro-df", "amis", "snowpac")


def stages(case, solver, seed, short=False):
    """(problem, answer, samples) at the end of each budget, which doubles from one to the next."""
    budget = len(case.parameters) * (8 if case.noise or case.risk or solver != "auto" else 4)
    budget, doublings = (3 * len(case.parameters) + 1, 1) if short else (budget, 3)
    keys = {"objective": {"minimize": "y"}, "solver": {"name": solver}, **case.keys}
    driver = Driver(Problem(budget=budget, seed=seed, parameters=case.tables(), **keys))
    records, found = [], []
    for doubling in range(doublings + 1):
        driver.problem = driver.problem.model_copy(update={"budget": budget << doubling})
        while runs := driver.advance().runs:
            for run in runs:
                outputs = case.simulate(list(run.parameters.values()), run.seed)
                driver.record(run.number, Outcome(outputs) if outputs else Outcome(error="fails"))
                records.append(Record(run.parameters, run.seed, outputs, run.purpose))
        found.append((driver.problem, driver.recommendation(), list(records)))
    return found


def feasible(case, problem, x):
    holds = case.feasible(x)
    for known in problem.known.values():
        values = dict(zip(problem.parameters, np.array(x)[..., None], strict=True))
        found = parse_expression(known.expression).evaluate(values)
        holds = holds & (np.reshape(found, holds.shape) <= known.max + 1e-12)
    return holds


def spread(parameter, region, shares):
    if parameter.choices:
        return np.array(parameter.choices)[(shares * len(parameter.choices)).astype(int)]
    low, high = region
    if parameter.kind == "stepped":
        return np.floor(low + shares * (high - low + 1))
    return low * (high / low) ** shares if parameter.scale == "log" else low + shares * (high - low)


def true_importances(case, problem, analysis):
    """Total effects over the region that the analysis names."""
    size = len(problem.parameters)
    unit = qmc.Sobol(2 * size, seed=0).random(4096).T
    pairs = list(zip(problem.parameters.values(), analysis.parameters.values(), strict=True)) * 2
    base, other = np.split(
        np.array([spread(p, a.region, u) for (p, a), u in zip(pairs, unit, strict=True)]), 2
    )
    values, totals = case.truth(base), []
    least = 1e-3 * np.median(values - values.min()) - values.min()
    warp = (
        (lambda y: np.log(np.maximum(y + least, 1e-300)))
        if analysis.objectives[0].logarithmic
        else np.array
    )
    for axis in range(size):
        moved = np.where(np.arange(size)[:, None] == axis, other, base)
        works = np.ones(len(values), dtype=bool)
        if not case.constraint:
            works = feasible(case, problem, base) & feasible(case, problem, moved)
        totals.append(np.mean((warp(values) - warp(case.truth(moved)))[works] ** 2))
    return np.array(totals) / (sum(totals) or 1)


def score_importances(case, problem, analysis):
    found = list(analysis.parameters.values())
    yield "importances: told", found[0].importance is not None
    if found[0].importance is None:
        return
    truth = true_importances(case, problem, analysis)
    for a, b in permutations(range(len(truth)), 2):
        if truth[a] > max(1.5 * truth[b], 0.01):
            yield "importances: pairs in the right order", found[a].importance > found[b].importance
    for one, share in zip(found, truth, strict=True):
        low, high = one.importance_interval
        yield "importances: within the interval ± 0.01", low - 0.01 <= share <= high + 0.01


def score_ranges(case, problem, analysis):
    here = np.array([one.value for one in analysis.parameters.values()], dtype=float)
    tolerance = analysis.objectives[0].tolerance
    # With noise the answer itself may lie just beyond a limit, which is not the range's fault.
    beyond = max(case.constraint(*here), 0) if case.constraint else 0

    def good(axis, values, room=1.1):
        x = np.where(np.arange(len(here))[:, None] == axis, values, here[:, None])
        holds = case.constraint(*x) <= beyond + 1e-9 if beyond else feasible(case, problem, x)
        return holds & (case.truth(x) - case.truth(here) <= room * tolerance)

    for axis, (name, one) in enumerate(analysis.parameters.items()):
        parameter, shares = problem.parameters[name], np.linspace(0, 1 - 1e-12, 2001)
        yield "ranges: told", bool(one.range or one.choices)
        if not (one.range or one.choices):
            continue
        everywhere = spread(parameter, one.region, shares)
        inside = np.array(one.choices) if one.choices else spread(parameter, one.range, shares)
        if np.ptp(inside):
            yield "ranges: hold", good(axis, inside).all()
        if one.range and parameter.kind == "continuous":
            values = np.union1d(
                everywhere, here[axis] + np.outer([-1, 1], np.geomspace(1e-9, 1e3, 900))
            )
            values = values[(one.region[0] <= values) & (values <= one.region[1])]
            bad = values[~good(axis, values, 1.0)]
            low = bad[bad < here[axis]].max(initial=one.region[0])
            high = bad[bad > here[axis]].min(initial=one.region[1])
            yield "ranges: at least half the true width", np.ptp(one.range) >= (high - low) / 2
        if one.effect == "none":
            yield '"no effect": any value will do', good(axis, everywhere).all()
        probes = np.random.default_rng(0).permutation(everywhere)[:5]
        x = np.where(np.arange(len(here))[:, None] == axis, probes, here[:, None] + 0.01)
        if not np.ptp(case.truth(x)) and good(axis, everywhere).all():
            yield '"no effect": said where it is so', one.effect == "none"


def score_limits(case, answer, analysis):
    """Once the answer is near the optimum, whose multipliers are known."""
    here = list(answer.parameters.values())
    if not case.gains or case.truth(here) > case.best + 3 * (analysis.objectives[0].tolerance or 0):
        return
    binding = {one.name: one for one in analysis.limits if one.binds}
    for name, gain in case.gains.items():
        yield "limits: a binding one is found", name in binding
        if name in binding:
            low, high = binding[name].gain_interval
            yield "limits: gain within the interval ± 10%", 0.9 * low <= gain <= 1.1 * high
    for name in binding:
        yield "limits: one said to bind does", name in case.gains


def score_outlook(case, start, answer, later, analysis):
    """Runs help if they gain the analysis's tolerance. A second yardstick owes nothing to the
    analysis: a hundredth of all that the study gains."""
    verdict = analysis.more_runs.verdict
    yield "more runs: told", verdict != "unknown"
    if verdict == "unknown":
        return
    first, before, after = (
        case.truth([*one.parameters.values()]) for one in (start, answer, later)
    )
    mended = answer.feasible is False and later.feasible is not False
    hundredth = abs(first - after) / 100
    tolerance = analysis.objectives[0].tolerance or hundredth
    right, also = (
        (mended or before - after > least) == (verdict == "likely")
        for least in (tolerance, hundredth)
    )
    yield "more runs: right", right
    yield f'more runs: "{verdict}" is right', right
    yield "more runs: right, by a hundredth of the whole gain", also


def scores(case, found):
    """(what, whether) for each claim of each stage's analysis but the last's."""
    for (problem, answer, records), (_, later, _) in pairwise(found):
        began = time.process_time()
        analysis = analyze(problem, answer, records)
        yield "seconds", time.process_time() - began
        yield from score_importances(case, problem, analysis)
        yield from score_ranges(case, problem, analysis)
        yield from score_limits(case, answer, analysis)
        yield from score_outlook(case, records[0], answer, later, analysis)


def studies(cases, seeds, folder):
    """`auto` on every case, and the other solvers in turn on those that all of them take.

    A short study is analyzed once, after three runs for each parameter and one more.
    """
    plain = [c for c in cases if not (c.keys or c.fails or "mixed" in c.name or "wide" in c.name)]
    for seed in range(1, seeds + 1):
        chosen = [(case, "auto", short) for short in (False, True) for case in cases]
        for index, case in enumerate(plain):
            if case.noise:
                chosen.append((case, OTHER_SOLVERS[(index + seed) % 3], False))
            elif not case.constraint and (index + seed) % 3 == 0:
                chosen.append((case, "dfo", False))
        for case, solver, short in chosen:
            file = folder and folder / f"{case.name}-{solver}-{seed}{'-short' * short}.pickle"
            if file and file.exists():
                yield case, short, pickle.loads(file.read_bytes())
                continue
            found = stages(case, solver, seed, short)
            if file:
                file.write_bytes(pickle.dumps(found))
            yield case, short, found


def share(claims):
    return f"{np.mean(claims):.0%} of {len(claims)}" if claims else "none"


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--sets", nargs="+", default=["development", "held-out"])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the studies for next time")
    chosen, tallies = parser.parse_args(arguments), defaultdict(lambda: defaultdict(list))
    if chosen.keep:
        chosen.keep.mkdir(parents=True, exist_ok=True)
    for name in chosen.sets:
        cases = {"development": DEVELOPMENT, "held-out": HELD_OUT}[name]
        for case, short, found in studies(cases, chosen.seeds, chosen.keep):
            for what, value in scores(case, found):
                tallies[what][name + ", short" * short].append(value)
    seconds = np.concatenate(list(tallies.pop("seconds").values()))
    columns = [name + kind for name in chosen.sets for kind in ("", ", short")]
    rows = [[what, *(share(own[one]) for one in columns)] for what, own in sorted(tallies.items())]
    print(table(["claim", *columns], rows))
    print(f"CPU seconds an analysis: median {np.median(seconds):.2f}, most {seconds.max():.2f}")
