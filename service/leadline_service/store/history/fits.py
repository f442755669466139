"""Reads the runs that show a calibration's fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import select

from leadline_service.fit_views import FitCurve, FitCurves
from leadline_service.store.database import Database
from leadline_service.store.history.samples import study_row
from leadline_service.store.rows import spec_of
from leadline_service.store.tables import from_text, runs
from leadline_solvers.problem import Fit
from leadline_solvers.space import Space

_LATEST = 2000
"""The runs among which the nearest is sought, if none is at the recommendation."""
_MOST_RUNS = 50


def curves(database: Database, study_id: str) -> FitCurves:
    """What `GET /v1/studies/{id}/fit` answers."""
    done = select(runs.c.parameters).where(runs.c.study_id == study_id, runs.c.status == "done")
    done = done.order_by(runs.c.number.desc())
    with database.read() as connection:
        study = study_row(connection, study_id)
        spec, answer = spec_of(study), from_text(study.recommendation)["parameters"]
        if not spec.fit or not (texts := connection.scalars(done.limit(_LATEST)).all()):
            return FitCurves()
        space = Space(spec.parameters)
        points = np.array([space.point(from_text(text)) for text in texts])
        text = texts[int(np.argmin(np.linalg.norm(points - space.point(answer), axis=1)))]
        there = done.with_only_columns(runs.c.outputs).where(runs.c.parameters == text)
        results = [from_text(one) for one in connection.scalars(there.limit(_MOST_RUNS))]
    return FitCurves(
        parameters=from_text(text),
        at_recommendation=from_text(text) == answer,
        runs=len(results),
        fits=[curve(fit, [result[fit.output] for result in results]) for fit in spec.fit],
    )


def curve(fit: Fit, outputs: Sequence[Any]) -> FitCurve:
    """From that output of each run. Runs that left out the last gaps cut the others short."""
    size = min(np.size(output) for output in outputs)
    values = np.array([np.atleast_1d(output)[:size] for output in outputs], dtype=float)
    mean = values[0] + (values - values[0]).mean(axis=0)
    errors = values.std(axis=0, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else None
    sigma = [fit.sigma] * size if isinstance(fit.sigma, float) else fit.sigma
    residuals = iter(fit.residuals(mean.tolist()).tolist())
    measured = fit.values and fit.values[:size]
    return FitCurve(
        output=fit.output,
        along=fit.along and fit.along[:size],
        along_name=fit.along_name,
        measured=measured,
        sigma=sigma and list(sigma[:size]),
        predicted=mean.tolist(),
        standard_error=None if errors is None else errors.tolist(),
        residuals=[None if one is None else next(residuals) for one in measured or mean.tolist()],
    )
