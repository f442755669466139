"""A finished study of each kind, written into the tables, so that every figure is known."""

import itertools
import time

from leadline_service.store.rows import set_values
from leadline_solvers.driver.recommendation import Recommendation
from tests.dashboard.stored import study_of

METALS = {"steel": 0, "007": 3}


def mixed(store, name="tank", wall="wall"):
    """`wall` matters most, `idle` does nothing, and the start is infeasible."""
    parameters = {
        "idle": {"min": 0, "max": 1},
        wall: {"min": 0.1, "max": 0.9, "step": 0.1, "start": 0.1},
        "ribs": {"type": "integer", "min": 1, "max": 7},
        "metal": {"choices": list(METALS)},
        "lined": {"choices": [True]},
    }

    def sample(idle, thickness, ribs, metal):
        at = dict(zip(parameters, (idle, thickness, ribs, metal, True), strict=True))
        cost = 50 * thickness + (ribs - 4) ** 2 + METALS[metal]
        return {"at": at, "cost": {"cost": cost, "stress": 1 - thickness}}

    grid = itertools.product((0.1, 0.3, 0.5, 0.7, 0.9), (1, 3, 4, 6), METALS)
    samples = [sample(at * 0.618 % 1, *point) for at, point in enumerate(grid)]
    start, best = sample(0.5, 0.1, 4, "steel"), sample(0.25, 0.3, 4, "steel")
    limit = {"output": "stress", "max": 0.75}
    study_id = study_of(
        store, [start, *samples, best, best], name=name, parameters=parameters, constraints=[limit]
    )
    return _finish(
        store,
        study_id,
        parameters=best["at"],
        estimate=15,
        interval=(15, 15),
        start={"parameters": start["at"], "estimate": 5},
        constraints=[{**limit, "measure": "mean", "estimate": 0.7, "status": "holds"}],
        feasible=True,
    )


def front(store, name="beam", mass="mass"):
    """Three trade-offs, of which the middle one is balanced and confirmed."""
    points = [
        {
            "parameters": {"a": a, "b": 10 * a},
            "estimates": {mass: a, "stiffness": stiffness},
            "intervals": {mass: (a - 1e-7, a + 1e-7), "stiffness": (stiffness - 2, stiffness + 2)},
            "confirmed": a == 2,
        }
        for a, stiffness in ((1.0, 10), (2.0, 40), (3.0, 50))
    ]
    study_id = study_of(
        store,
        [{"at": point["parameters"], "cost": point["estimates"]} for point in points],
        name=name,
        parameters={key: {"min": 0, "max": 50} for key in "ab"},
        objectives=[{"minimize": mass, "reference": 5}, {"maximize": "stiffness", "reference": 0}],
    )
    return _finish(store, study_id, parameters=points[1]["parameters"], estimate=2, front=points)


def fit(store, name="river", flow="flow"):
    """Residuals of 0, -2 and 1 sigma around a gap, and a single number. `c` is not determined."""
    at = {"a": 1.0, "b": 2.0, "c": 3.0}
    fits = [
        {
            "output": flow,
            "values": [1, 3, None, 3.5],
            "along": [10, 20, 30, 40],
            "along_name": "day",
            "sigma": 0.5,
        },
        {"output": "peak", "values": [7]},
    ]
    study_id = study_of(
        store,
        [{"at": at, "cost": {flow: [1, 2, 3, 4], "peak": 7.25, "misfit": 5.0625}}],
        name=name,
        parameters={key: {"min": 0, "max": 5} for key in at},
        fit=fits,
    )
    found = {
        "parameters": {
            "a": {"interval": (0.8, 1.2), "from_measurements": 0.1, "from_simulator": 0.01},
            "b": {"interval": (1.5, 2.5), "from_measurements": 0.25, "from_simulator": 0.01},
            "c": {"determined": False},
        },
        "correlations": {"a": {"a": 1, "b": -0.9}, "b": {"a": -0.9, "b": 1}},
        "undetermined": [{"direction": {"c": 1}, "text": "the data say nothing about c"}],
        "degrees_of_freedom": 2,
    }
    return _finish(store, study_id, parameters=at, estimate=5.0625, fit=found)


def _finish(store, study_id, **answer):
    recommendation = Recommendation.model_validate({**answer, "confirmed": True})
    with store.database.write() as connection:
        set_values(
            connection,
            study_id,
            recommendation=recommendation.model_dump_json(),
            state="finished",
            reason="the budget is spent",
            ended_at=time.time(),
        )
    return study_id
