"""A study's front, with its hypervolume over time."""

from typing import Literal

import numpy as np

from leadline_service.errors import Conflict
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_service.views import Study, View
from leadline_solvers.fronts.answer import FrontPoint, labels
from leadline_solvers.fronts.hypervolume import Extent, stated_references
from leadline_solvers.problem import FrontObjective
from leadline_solvers.space import Array


class FrontAxis(View):
    """One objective."""

    name: str
    """Its key in a point's estimates and intervals."""
    direction: Literal["minimize", "maximize"]
    best: float | None
    """Its best value on the front; null while that is empty."""
    reference: float | None
    """Where the hypervolume ends: the study's own, or else a little beyond the front."""


class StudyFront(View):
    objectives: list[FrontAxis]
    points: list[FrontPoint]
    """Best first by the first objective. Empty until a feasible point is known."""
    balanced: int | None
    """The place among them of the study's recommendation."""
    hypervolume: list[tuple[int, float]]
    """Pairs of runs used and what the front then dominated, as a share of the box from each
    objective's `best` to its `reference`. All are measured in today's box, from the estimates of
    their time, so with noise an early one may be too high."""


def objectives_of(study: Study) -> list[FrontObjective]:
    if not (objectives := StudySpec.model_validate(study.spec).objectives):
        raise Conflict(f"'{study.name}' has one objective, and so no front")
    return objectives


def balanced_place(study: Study) -> int | None:
    places = [point.parameters for point in study.recommendation.front or []]
    wanted = study.recommendation.parameters
    return places.index(wanted) if wanted in places else None


def front_of(store: Store, study: Study) -> StudyFront:
    objectives, points = objectives_of(study), study.recommendation.front or []
    signs, path = np.array([one.sign for one in objectives]), []

    def values(front: list[FrontPoint]) -> Array:
        rows = [list(point.estimates.values()) for point in front]
        return np.asarray(np.reshape(rows, (-1, len(signs))) * signs)

    best: list[float | None] = [None] * len(signs)
    references = [one.reference for one in objectives]
    if points:
        extent = Extent.of(values(points), stated_references(objectives))
        best, references = (signs * extent.ideal).tolist(), (signs * extent.reference).tolist()
        fronts = dict([*store.past_fronts(study.id), (study.runs_used, points)])
        path = [(runs, extent.covered(values(front))) for runs, front in sorted(fronts.items())]
    axes = [
        FrontAxis(name=name, direction="minimize" if sign > 0 else "maximize", best=b, reference=r)
        for name, sign, b, r in zip(labels(objectives), signs, best, references, strict=True)
    ]
    return StudyFront(
        objectives=axes, points=points, balanced=balanced_place(study), hypervolume=path
    )
