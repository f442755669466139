"""One iteration of a local search: fit, step, sample where it tells most, reshape the region."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.local_search import radius
from leadline_solvers.auto.local_search.batch import Batch
from leadline_solvers.auto.local_search.coordinates import Coordinates
from leadline_solvers.auto.local_search.curvature import LAGRANGIAN, Curvature
from leadline_solvers.auto.local_search.incumbent import incumbent
from leadline_solvers.auto.local_search.lattice import Lattice
from leadline_solvers.auto.local_search.models import LocalModels, usable
from leadline_solvers.auto.local_search.step import LocalStep
from leadline_solvers.auto.local_search.window import NOISE
from leadline_solvers.auto.state import TrustRegion
from leadline_solvers.space import Array


def advance(context: StepContext, region: TrustRegion) -> None:
    """Ask for the region's next batch."""
    region.seeds = context.sound(region.seeds)
    coordinates = Coordinates(context, region)
    known, distances = usable(context, region, coordinates)
    lattice = Lattice(context, coordinates) if context.domain else None
    freedom, before = lattice.free.shape[1] if lattice else context.dimension, context.asked
    telling = (known.search == region.number) | (distances < context.settings.nearby)
    places = np.unique(context.history.site[known.row[known.done & telling]])
    if freedom and (len(places) > freedom or (region.iterations and len(places))):
        _iterate(context, region)
    elif freedom:
        _open(context, region, lattice)
    if lattice and context.asked == before and not known.pending[telling].any():
        _run_out(context, region)


def _run_out(context: StepContext, region: TrustRegion) -> None:
    """All that the region would run has run. Without noise it has converged."""
    if context.noisy and region.iterations and region.seeds.uses:
        region.seeds = context.state.new_seeds(region.seeds.count)
        return
    region.converged, region.predicted = True, 0.0
    region.iterations = max(region.iterations, context.settings.takeover)
    region.incumbent = region.incumbent or context.state.explorer.best


def _open(context: StepContext, region: TrustRegion, lattice: Lattice | None) -> None:
    """The centre and a step along each axis; then random points, until there is enough to fit."""
    center, seeds, before = np.array(region.center), region.seeds, region.runs
    lengths = np.full(len(center), region.radius)
    if lattice:
        lengths = Coordinates(context, region).extent * ~lattice.held
    if not region.runs:
        inward = np.where(context.upper - center >= center - context.lower, 1, -1)
        points = [center, *context.clip(center + np.diag(inward * lengths))]
        points = [x for x in points if context.is_new(x, seeds)]
        region.runs += context.ask(points, seeds, region.number, center)
    # Where runs fail, nearer or farther ones may not.
    variety = context.settings.varieties[context.history.failed_count > 0]
    wanted = max(context.idle_points(seeds.count), int(region.runs == before))
    points = list(context.scattered(center, np.diag(lengths), wanted, variety))
    region.runs += context.ask(points, seeds, region.number, center)
    region.predicted = np.inf


def _iterate(context: StepContext, region: TrustRegion) -> None:
    settings, before = context.settings, len(context.requests)
    models = LocalModels(context, region)
    if models.lattice and not models.lattice.free.size:
        return
    step = LocalStep(models)
    region.trials, region.penalties = step.trials, step.penalties or region.penalties
    batch = Batch(step)
    batch.renew_seeds()

    scatter, target = step.scatter(region.seeds.count), models.site(step.target, step.base_x)
    telling = step.gain > settings.telling * scatter
    # A step needs no test when the model knows more of it than one observation would tell.
    risky = models.risky or models.untried_bound(target)
    averaging = not (telling or risky or step.error > settings.known_enough * scatter)
    worthy = step.gain > settings.step_caution * step.error
    center = target if worthy and averaging else step.base_x

    curvature = Curvature(step, step.target if step.gain > step.error else step.base)
    design = curvature.design()
    loss = design.loss * curvature.ratio
    if averaging:
        batch.measure_noise()
        batch.check_outlier()
    if (
        worthy
        and (context.noisy, averaging) != (True, True)
        and step.gain > settings.worth_testing * loss
    ):
        batch.test_step(target, telling)
    drift = batch.complete(
        design, settings.step_weight[averaging] * step.gain / curvature.ratio, averaging
    )

    asked = len(context.requests) - before
    last = not asked and not risky and step.gain > 2 * step.error
    _record(step, target if last else center, step.gain + loss)
    if radius.sharpens(models):
        region.sharp_below, growth = region.radius, radius.gently(step, settings.sharpening)
    else:
        news = min(asked / (context.dimension + 2), 1.0)
        growth = radius.growth(step, curvature, drift, averaging, news)
    _reshape(step, curvature, center, growth, asked)


def _record(step: LocalStep, x: Array, predicted: float) -> None:
    """`predicted` is in the units of the objective's model."""
    region, model = step.models.region, step.model
    region.incumbent = now = incumbent(step.models, x)
    region.predicted, region.seeded = step.models.reduction(now.value, predicted), model.seeded
    region.scatter = step.models.reduction(
        now.value, float(np.sqrt(model.variances[NOISE] + model.tilt))
    )
    record = region.record
    least = max(
        region.scatter,
        model.window.settings.polished[1] * step.models.context.state.explorer.spread,
    )
    if not record or now.value < record.value - least or now.violation < record.violation:
        region.record, region.recorded_at = now, region.runs


def _reshape(
    step: LocalStep, curvature: Curvature, center: Array, growth: float, asked: int
) -> None:
    models, model, settings = step.models, step.model, step.models.settings
    region, size, before = models.region, len(center), models.region.radius
    # A batch is about as large as the news since the last one.
    first, second = settings.reshaping
    rate = first * max(asked, 1) / (size + 2 + second * size**2)
    models.coordinates.move(
        region, center, growth * curvature.stretch(min(rate, settings.most_rate))
    )
    fitted = dict(zip(models.terms, models.surrogate.constraints, strict=True)) | {0: model}
    if curvature.model is not model:
        fitted[LAGRANGIAN] = curvature.model
    region.fits = {j: each.carried(region.radius / before) for j, each in fitted.items()}
    region.logarithmic = models.logarithmic
    region.smooths, region.warp = models.smooths, models.warp
    region.iterations += 1
    tiny = (models.coordinates.extent < settings.smallest_extent * (1 + np.abs(center))).all()
    rounding = model.scale < 1e-14 * abs(model.origin) and not (models.terms or models.warp)
    if not models.context.noisy and region.incumbent and not region.incumbent.violation:
        small, share = settings.polished
        tiny |= (
            region.radius < small
            and region.predicted < share * models.context.state.explorer.spread
        )
    region.converged = bool(tiny or (radius.is_stalled(models) if model.values.flat else rounding))
