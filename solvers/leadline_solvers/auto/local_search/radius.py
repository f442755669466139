"""How a trust region grows and shrinks."""

import numpy as np

from leadline_solvers.auto.local_search.curvature import Curvature
from leadline_solvers.auto.local_search.models import LocalModels
from leadline_solvers.auto.local_search.step import LocalStep


def growth(
    step: LocalStep, curvature: Curvature, drift: float, averaging: bool, news: float
) -> float:
    """The factor for the radius: the ratio test's, times the design's `drift` within reason.

    `news` is the batch as a share of a stencil.
    """
    models, model, settings = step.models, step.model, step.models.settings
    noisy, length = models.context.noisy, step.length / step.reach
    if step.gain > step.error and length > 1 / 2:
        drift = max(drift, 1.0)
    if averaging and step.gain > 2 * step.error and length > settings.full_step:
        drift = max(drift, settings.sure_growth)
    if noisy and model.drowned and not models.rough and not model.seeded:
        drift = max(drift, settings.drowned_growth**news)
    if models.region.iterations > settings.takeover:
        # Under common seeds small radii look free of noise, yet the minimum may lie outside them.
        floor = min(curvature.shift_by_seeds(), length) / settings.short_step
        # Runs at the centre narrow a margin fastest, but leave it unknown which way to move.
        floor = max(floor, noisy * step.margin_share() / settings.widest_margin)
        drift = max(drift, min(floor, 2.0) ** settings.floor_rate)
    if averaging and (wildness := models.wildness) > 1 / settings.rare_draw:
        # Nothing else holds the region back from walls that its model does not believe in.
        drift = min(drift, max(1 - wildness, 1 / 2) ** news)
    factor = step.reach * (2.0 if model.values.flat else drift)
    if is_stalled(models) and step.reach <= 1:
        return min(factor, settings.closing)
    if (
        not (noisy or models.smooths or model.values.flat)
        and models.stale > settings.fruitless_stencils[0]
    ):
        # An exact model that brings no gain is wrong at this size, whatever it predicts.
        return float(min(factor, settings.closing**news))
    # Without noise, only width keeps a search from settling in a ripple.
    haste = 1.0 if noisy or model.exact else settings.rough_haste
    return float(factor if factor >= 1 else gently(step, factor**haste))


def gently(step: LocalStep, factor: float) -> float:
    """At a kink a smaller region is no easier to model, and a collapse leaves the search stuck."""
    return float(factor ** (1 - step.models.settings.kink_brake * step.model.kinkiness))


def sharpens(models: LocalModels) -> bool:
    """Once the minimum of the smoothed objective is known, its detail is next."""
    context, region, settings = models.context, models.region, models.settings
    if region.radius < region.sharp_below or models.terms or models.objective.seeded:
        return False
    if np.count_nonzero(models.window.norms < settings.nearby) <= settings.smoothing_points * (
        context.dimension + 1
    ):
        return False
    small = settings.smoothed_enough[context.noisy] * models.nugget
    return region.predicted < small and models.rough


def is_stalled(models: LocalModels) -> bool:
    """A noiseless simulator's roughness is smoothed over only while that makes progress."""
    context, region = models.context, models.region
    share, most = models.settings.stall
    patience = max(
        models.capacity,
        min(share * context.allowance.budget, most),
        4 * context.allowance.parallelism,
    )
    return not context.noisy and region.runs - region.recorded_at > patience
