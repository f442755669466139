"""Which method takes a study, and the words that say why."""

import numpy as np

from leadline_solvers.auto.least_squares import search as least_squares
from leadline_solvers.auto.state import AutoState, Method
from leadline_solvers.history import History
from leadline_solvers.measures import describe, terms
from leadline_solvers.solver import Task

_MOST_FOR_CHAINS = 4
"""With more parameters, α-DOGS spends a small budget on the corners of its box."""


def choose(task: Task, history: History) -> Method | None:
    """From the first result. Imported ones do not count: they may be of an older simulator."""
    own = np.flatnonzero(history.done & ~history.imported)
    if not len(own):
        return None
    row = int(own[0])
    if task.objectives or task.constraints or task.domain or task.objective.measure != "mean":
        return "regression"
    small_box = task.dimension <= _MOST_FOR_CHAINS and np.isfinite(task.upper - task.lower).all()
    if small_box and row in history.series and row in history.states:
        return "alpha-dogs"
    # A simulator's gradient is of its own output, not of an expression around that.
    sloped = task.objective.expression is None and not np.isnan(history.gradient[row]).any()
    return "astro" if sloped else "regression"


def explain(task: Task, state: AutoState, history: History) -> str | None:
    if state.method == "astro":
        return "astro, because the simulator returns gradients"
    if state.method == "alpha-dogs":
        return "alpha-dogs, because the simulator returns time series that can be continued"
    if state.method is None:
        return None
    if state.least_squares:
        return least_squares.explain(task, state.least_squares, history)
    first = "astro for the gradients, until it could go no further; then " * bool(state.astro)
    method = "a global model and a trust region on a regression of nearby runs"
    if (smoothness := state.regression.smoothness) and smoothness.spacing:
        method = f"a quasi-Newton descent, since the many parameters act smoothly; then {method}"
    if task.objectives:
        method = "a global model of each objective and the expected gain in hypervolume"
    return first + "; ".join(
        [f"{method}, {_noise(state, history)}", *_extras(task, state, history)]
    )


def _noise(state: AutoState, history: History) -> str:
    if not history.noisy:
        return "with one run a point, because repeated runs have agreed"
    leader = state.regression.leader
    if leader and leader.seeded:
        return "with common seeds, because they cancel most of the simulator's noise"
    return "because the simulator is noisy"


def _extras(task: Task, state: AutoState, history: History) -> list[str]:
    quantities = [term.quantity for term in terms(task.objective, task.constraints)]
    quantities += task.objectives
    risks = list(dict.fromkeys(describe(q) for q in quantities if q.measure != "mean"))
    notes = {
        "a model of each constraint, with a margin for its error": task.constraints,
        f"several runs a point for {' and '.join(risks[:3])}": risks,
        "the time average of each series": history.series,
        "no use of the gradients": history.gradient_count and not state.astro,
        "no use of the residuals": task.objective.residuals or task.fits,
        "ranges of its own finding for the parameters": state.regression.scaling.ranges,
    }
    return [note for note, applies in notes.items() if applies]
