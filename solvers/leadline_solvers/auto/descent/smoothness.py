"""Whether finite differences show the objective's trend, and how long they should be."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.descent import values
from leadline_solvers.auto.descent.settings import DescentSettings
from leadline_solvers.auto.observations import GLOBAL
from leadline_solvers.auto.state import Smoothness
from leadline_solvers.space import Array


def examine(context: StepContext, x: Array) -> Smoothness:
    """Run, or go on with, the study's one test. Its `spacing` is None until the runs are in."""
    state, settings = context.state, context.settings.descent
    found = state.smoothness = state.smoothness or Smoothness(probes=_probes(context, x).tolist())
    if found.spacing is None:
        heights = values.obtain(context, np.array(found.probes), GLOBAL)
        if heights is not None:
            found.spacing, found.curvature = judge(heights[1:] - heights[0], settings)
            found.probes = []
    return found


def judge(rises: Array, settings: DescentSettings) -> tuple[float, float]:
    """From the probes' rises: the length of a difference, or 0 if none will do; and the curvature.

    A parabola through the coarse runs predicts the fine one. Its miss is taken for the simulator's
    error, which the length balances against the curvature's (Moré and Wild, 2012).
    """
    if not np.isfinite(rises).all() or not (size := np.abs(rises).max()):
        return 0.0, 0.0
    fine, near, far = rises.reshape(3, -1) / size
    slope = (4 * near - far) / (2 * settings.coarse)
    curvature = (far - 2 * near) / settings.coarse**2
    trend = settings.fine * (slope + curvature * settings.fine / 2)
    miss, bend = _size(fine - trend), _size(curvature) + 1e-12
    if miss >= settings.roughness * _size(trend):
        return 0.0, 0.0
    return float(np.clip(np.sqrt(miss / bend), *settings.spacings)), float(bend * size)


def _probes(context: StepContext, x: Array) -> Array:
    """x, then the fine, the near and the far run in each direction."""
    settings = context.settings.descent
    ways = context.rng.choice([-1, 1], (settings.directions, len(x))) / np.sqrt(len(x))
    ends = x + 2 * settings.coarse * ways
    ways[ends != context.clip(ends)] *= -1
    lengths = (settings.fine, settings.coarse, 2 * settings.coarse)
    return context.clip(np.vstack([x, *(x + length * ways for length in lengths)]))


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
