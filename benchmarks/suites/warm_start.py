"""Runs saved by starting a study from earlier samples, against the same study started cold."""

import dataclasses

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.harness.profiles import relative_gaps, table
from benchmarks.harness.trials import CHECKPOINTS, options, run_trials
from benchmarks.problems import scalable
from leadline_core.outputs import Outcome
from leadline_solvers.driver import Driver
from leadline_solvers.driver.warm_start import SampleImport
from leadline_solvers.problem import Problem
from leadline_solvers.runs import PastSample

BUDGET, EARLIER = 200, 100
SOLVED = 1e-4
"""A smaller gap counts as this: where noise vanishes at the minimum, one problem would decide."""
SOLVERS = ("auto", "astro-df", "amis", "dfo", "snowpac", "alpha-dogs")
SOURCES = ("study", "reseeded", "sheet")


def problems():
    cases = [
        (scalable.ellipsoid, 2, "additive", 0.01),
        (scalable.log_cosh, 3, "additive", 0.03),
        (scalable.exponential_sum, 4, "multiplicative", 0.1),
        (scalable.absolute_sum, 4, "additive", 0.03),
    ]
    return [
        dataclasses.replace(
            scalable.problem(*case),
            budget=BUDGET,
            lower=np.full(case[1], -3.0),
            upper=np.full(case[1], 3.0),
        )
        for case in cases
    ]


def study_of(problem, solver, seed, budget):
    sides = zip(problem.start.tolist(), problem.lower.tolist(), problem.upper.tolist(), strict=True)
    parameters = {f"x{i}": {"start": s, "min": a, "max": b} for i, (s, a, b) in enumerate(sides)}
    keys = {"objective": {"minimize": "y"}, "solver": {"name": solver}, "parameters": parameters}
    return Problem.model_validate({"budget": budget, "seed": seed, **keys})


def drive(study, simulate, past=(), recommend=lambda x, at: None):
    """Run a study in memory, with `past` adopted as an import does it; return its own samples."""
    sample_import = SampleImport(study, past, 0)
    stored = [(sample_import.run(s, at, len(past)), s.outcome) for at, s in enumerate(past)]
    driver, samples = Driver(study, runs=stored), []
    while driver.phase not in ("finished", "failed"):
        new = driver.advance()
        for step in new.iterations:
            recommend(list(step.recommendation.parameters.values()), step.runs_used)
        for run in new.runs:
            outcome = Outcome({"y": simulate(np.array(list(run.parameters.values())), run.seed)})
            driver.record(run.number, outcome)
            center = run.center and driver.space.parameters(np.array(run.center))
            samples.append(PastSample(run.parameters, outcome, run.seed, center, run.note))
    return samples


def earlier_work(problem, solver, source, seed):
    if source == "cold":
        return []
    if source != "sheet":
        earlier = study_of(problem, solver, seed if source == "study" else 1000 + seed, EARLIER)
        return drive(earlier, problem.simulate)
    points = np.random.default_rng(seed).uniform(*problem.box, (EARLIER, problem.dimension))
    return [
        PastSample(
            {f"x{i}": value for i, value in enumerate(x.tolist())},
            Outcome({"y": problem.simulate(x, 1)}),
        )
        for x in points
    ]


def contestant(problem, solver, source):
    def solve(oracle, seed):
        past = earlier_work(problem, solver, source, seed)
        drive(study_of(problem, solver, seed, BUDGET), oracle.simulate, past, oracle.recommend)

    return Contestant(f"{solver}/{source}", solve, peer=False)


def runs_to_reach(curve, target):
    """From this many runs on, the curve stays at or below the target; None if it never does."""
    above = np.flatnonzero(curve > target)
    first = above[-1] + 1 if len(above) else 0
    return None if first == len(curve) else round(first * BUDGET / CHECKPOINTS)


def main(arguments):
    parser = options(__doc__, seeds=5)
    parser.add_argument("--solvers", nargs="+", default=SOLVERS)
    chosen, cases, rows = parser.parse_args(arguments), problems(), []
    for solver in chosen.solvers:
        trials = []
        for problem in cases:
            starts = [contestant(problem, solver, source) for source in ("cold", *SOURCES)]
            trials += run_trials([problem], starts, chosen.seeds, chosen.jobs, chosen.reuse)
        curves = {
            name.partition("/")[2]: np.exp(np.log(np.maximum(gaps, SOLVED)).mean(axis=0))
            for name, gaps in relative_gaps(cases, trials).items()
        }
        target = curves["cold"][-1]
        cold = runs_to_reach(curves["cold"], target)
        row = [f"`{solver}`", float(target), cold]
        for source in SOURCES:
            warm = runs_to_reach(curves[source], target)
            row += ["not reached" if warm is None else cold - warm, float(curves[source][-1])]
        rows.append(row)
    titles = [f"{source}: {what}" for source in SOURCES for what in ("runs saved", "gap")]
    print(table(["solver", "cold: gap", "cold: runs", *titles], rows))
