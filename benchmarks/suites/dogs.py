"""α-DOGS on the parabola, Schwefel's function and calibrations such as Lorenz's."""

import argparse
import contextlib
import time
from unittest import mock

import numpy as np
from scipy.signal import lfilter

import leadline
from benchmarks.harness import profiles, trials
from benchmarks.harness.contestant import ours
from benchmarks.problems.calibrations import CALIBRATIONS
from benchmarks.problems.dogs import (
    LORENZ_BOUNDS,
    NOISE,
    lorenz,
    obscured,
    parabola,
    schwefel,
    turned,
)
from leadline_solvers.published.dogs import AlphaDogs
from leadline_solvers.statistics.series import stationary_average, transient

BUDGETS = {1: 200, 2: 600, 3: 1500, 5: 1000}
PRECISE_TIME, TOLERANCE = 2513, 0.04
"""The stopping rule (45) and (46): by Appendix 2, that much time gives an error of 0.02."""
MOST_RUNS = {"alpha-dogs": 2500, "delta-dogs": 150}
FIRST_SEED = 201
"""Of the calibrations. Lower seeds served to choose the defaults, and flatter them."""
RIVAL_TIME = 200
CALIBRATION_RUNS = 300


class RuleMet(BaseException):
    """Ends a study from inside its simulator."""


@contextlib.contextmanager
def timed_decisions():
    """The CPU seconds of each step that fits a model; the others take far less."""
    seconds, step = [], AlphaDogs.step

    def timed(*arguments):
        began = time.process_time()
        decided = step(*arguments)
        if decided.diagnostics:
            seconds.append(time.process_time() - began)
        return decided

    with mock.patch.object(AlphaDogs, "step", timed):
        yield seconds


def regret(cases, seeds):
    """Print a row a problem, and return {title: (runs, regrets by seed)}."""
    rows, curves = [], {}
    for function, dimension in cases:
        problem = obscured(function, dimension, BUDGETS[dimension])
        with timed_decisions() as seconds:
            found = trials.run_trials([problem], [ours("alpha-dogs")], seeds)
        values, title = np.array([t.values for t in found]), f"{function.__name__}, n = {dimension}"
        curves[title] = np.linspace(0, problem.budget, values.shape[1])[1:], values[:, 1:]
        last, reference = values[:, -1], NOISE / np.sqrt(problem.budget)
        figures = [last.mean(), np.median(last), last.max(), reference, last.mean() / reference]
        rows.append([title, problem.budget, seeds, *figures, 1000 * np.median(seconds)])
    header = ["problem", "runs k", "seeds", "mean regret", "median", "worst", "σ₀/√k"]
    print(profiles.table([*header, "mean / reference", "decision, ms"], rows), flush=True)
    return curves


def time_to_the_rule(solver, residuals, seed):
    """The time simulated at each point, spin-ups included, until one meets the stopping rule.

    That point comes last. None if the runs give out first.
    """
    model, spent = lorenz(), {}

    def simulate(x, run_seed, state=None):
        result = model.simulate({"rho": x[0], "beta": x[1]}, run_seed, state)
        added = len(result["cost"]) + (0 if state else model.SPIN_UP)
        spent[tuple(x)] = spent.pop(tuple(x), 0) + added
        duration = result["state"]["time"]
        averages = model.outputs(duration, *result["state"]["sums"])
        if duration >= PRECISE_TIME and averages["cost"] <= TOLERANCE:
            raise RuleMet
        outputs = averages if is_fixed else result
        return {"objective": outputs.pop("cost"), **outputs}

    # Δ-DOGS averages for the same time at every point.
    is_fixed = solver["name"] == "delta-dogs"
    settings = {"budget": MOST_RUNS[solver["name"]], "solver": solver, "seed": seed}
    settings["residuals"] = ["mean_gap", "std_gap"] if residuals else []
    with mock.patch.object(model, "RUN_LENGTH", PRECISE_TIME if is_fixed else model.RUN_LENGTH):
        try:
            leadline.minimize(simulate, bounds=LORENZ_BOUNDS, confirmation=0.0, **settings)
        except RuleMet:
            return np.array(list(spent.values()))
    return None


def print_shares(searches):
    """Where the time went, over the searches that met the rule."""
    ended = [spent for spent in searches if spent is not None]
    if not ended:
        return
    others = np.concatenate([spent[:-1] for spent in ended])
    groups = {
        "that meets the rule": np.array([spent[-1] for spent in ended]),
        f"others, over {RIVAL_TIME} each": others[others > RIVAL_TIME],
        "the rest": others[others <= RIVAL_TIME],
    }
    rows = [
        [name, len(group) / len(ended), f"{group.sum() / len(ended):.0f}"]
        for name, group in groups.items()
    ]
    print(profiles.table(["points of alpha-dogs", "mean number", "mean time"], rows))


def calibration(seeds, residuals):
    solvers = {"alpha-dogs": {"name": "alpha-dogs"}, "delta-dogs": {"name": "delta-dogs"}}
    for exploration in (0.5, 1.0, 16.0):
        name = f"delta-dogs, K = {exploration}"
        solvers[name] = {"name": "delta-dogs", "exploration": exploration}
    with timed_decisions() as seconds:
        searches = {
            name: [time_to_the_rule(solver, residuals, FIRST_SEED + seed) for seed in range(seeds)]
            for name, solver in solvers.items()
        }
    times = {
        name: sorted(np.inf if spent is None else int(spent.sum()) for spent in found)
        for name, found in searches.items()
    }
    ours_median = np.median(times["alpha-dogs"])
    rows = [
        [name, f"{np.median(spent):.0f}", np.median(spent) / ours_median, str(spent)[1:-1]]
        for name, spent in times.items()
    ]
    title = "solver, with residuals" if residuals else "solver, with the cost alone"
    print(profiles.table([title, "median time", "over alpha-dogs", "each seed, sorted"], rows))
    best = min((name for name in times if name != "alpha-dogs"), key=lambda n: np.median(times[n]))
    print(f"Speed-up over the best setting, {best}: {np.median(times[best]) / ours_median:.1f}")
    print_shares(searches["alpha-dogs"])
    print(f"Median decision: {1000 * np.median(seconds):.1f} ms", flush=True)


def other_calibrations(seeds):
    """The misfit of the answer above the least possible, without and with the residuals."""
    rows = []
    for case in CALIBRATIONS:
        least, row = case.least(), []
        settings = {"bounds": case.bounds, "budget": CALIBRATION_RUNS, "solver": "alpha-dogs"}
        for residuals in ([], case.names):
            with timed_decisions() as seconds:
                answers = [
                    leadline.minimize(case.simulate, seed=seed, residuals=residuals, **settings).x
                    for seed in range(FIRST_SEED, FIRST_SEED + seeds)
                ]
            row.append(np.mean([case.misfit(x) for x in answers]) - least)
        sizes = [case.dimension, len(case.names), case.order]
        rows.append([case.name, *sizes, round(least, 3), *row, 1000 * np.median(seconds)])
    header = ["problem", "parameters", "residuals", "norm", "least", "cost alone", "with residuals"]
    print(profiles.table([*header, "decision, ms"], rows), flush=True)


def coverage(count=1000):
    """Of the 95% interval, on AR(1) series with mean 0 and variance 1 after a decaying offset."""
    cases = [(0, 100, 0, 1), (0.5, 100, 0, 1), (0.9, 1000, 0, 1), (0.99, 10_000, 0, 1)]
    cases += [(0.9, 200, 0, 1), (0.9, 1000, 10, 50), (0.9, 1000, 2, 50), (0.5, 1000, 1, 100)]
    rows, rng = [], np.random.default_rng(11)
    for memory, length, height, time_constant in cases:
        shocks = rng.normal(size=(count, length))
        shocks[:, 1:] *= np.sqrt(1 - memory**2)
        offset = height * np.exp(-np.arange(length) / time_constant)
        series = lfilter([1], [1, -memory], shocks, axis=1) + offset
        low, high = np.transpose([stationary_average(s[transient(s) :]).interval for s in series])
        naive = np.abs(series.mean(axis=1)) < 1.96 * series.std(axis=1, ddof=1) / np.sqrt(length)
        decay = f"{height}·exp(−k/{time_constant})" if height else "none"
        rows.append([memory, length, decay, np.mean((low < 0) & (high > 0)), naive.mean()])
    print(profiles.table(["φ", "samples", "transient", "coverage", "as if independent"], rows))


def draw(curves):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(2, 3, sharey=True).flat
    for axes, (title, (runs, values)) in zip(panels, curves.items(), strict=True):
        axes.fill_between(runs, values.min(axis=0), values.max(axis=0), alpha=0.2, label="range")
        axes.loglog(runs, values.mean(axis=0), label="mean regret")
        axes.loglog(runs, NOISE / np.sqrt(runs), "k--", label="σ₀/√k")
        axes.set(title=title, xlabel="runs k", ylim=(1e-4, 2))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(profiles.IMAGES / "dogs-regret.png", dpi=90)


def main(arguments):
    parts = ("regret", "five", "lorenz", "calibrations", "coverage")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="repetitions of each problem")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options, _ = parser.parse_known_args(arguments)
    if "regret" in options.parts:
        draw(regret([(f, n) for f in (parabola, schwefel) for n in (1, 2, 3)], options.seeds))
    if "five" in options.parts:
        regret([(schwefel, 5), (turned, 5)], options.seeds)
    if "lorenz" in options.parts:
        for residuals in (False, True):
            calibration(options.seeds, residuals)
    if "calibrations" in options.parts:
        other_calibrations(options.seeds)
    if "coverage" in options.parts:
        coverage()
