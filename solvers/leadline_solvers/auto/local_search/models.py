"""What a local search knows at one moment: its nearby observations, and the models of them."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.local_search import failures
from leadline_solvers.auto.local_search.coordinates import Coordinates
from leadline_solvers.auto.local_search.lattice import Lattice
from leadline_solvers.auto.local_search.model import LocalModel
from leadline_solvers.auto.local_search.subproblem import Surrogate
from leadline_solvers.auto.local_search.window import NOISE, Scaled, Window
from leadline_solvers.auto.observations import GLOBAL, Observations
from leadline_solvers.auto.state import TrustRegion
from leadline_solvers.gp import warps
from leadline_solvers.history import Mask
from leadline_solvers.space import Array


def usable(
    context: StepContext, region: TrustRegion, coordinates: Coordinates
) -> tuple[Observations, Array]:
    """The observations that a search may use, and their distances in radii. A challenger takes few
    from others: they would only draw it to the leader's minimum."""
    known, settings = context.known, context.settings
    distances = coordinates.distances(known.x)
    others = distances < settings.borrowed
    if region is not context.state.leader:
        others = (known.search == GLOBAL) & (distances < settings.close)
    kept = (known.search == region.number) | others
    return known[kept], distances[kept]


class LocalModels:
    def __init__(self, context: StepContext, region: TrustRegion) -> None:
        self.context, self.region, self.settings = context, region, context.settings
        self.coordinates, self.logarithmic = Coordinates(context, region), region.logarithmic
        self.capacity = context.local_capacity
        self.known, self.distances = usable(context, region, self.coordinates)
        self.seen = self._most_telling()
        self.values = context.targets.values(self.seen, context.history)
        self.fits = region.fits
        self._swings = context.rare_draws(self.seen.mean, region.seeded)
        mean = context.task.objective.measure == "mean"
        self._noise_bound = max(context.noise.bound if mean else np.inf, self._swings[0] / 2)
        self.smooths = region.smooths
        """Whether the model may put a noiseless simulator's misfit down to roughness."""
        self.stale = (region.runs - region.recorded_at) / context.stencil
        """The stencils since its last gain."""
        self._sharp = region.radius < region.sharp_below
        # Smoothing that brings no gain may hide a narrow valley, so it takes turns with none.
        if not context.noisy and self.stale // self.settings.fruitless_stencils[1] % 2:
            self._sharp, self.smooths = True, False
        warpable = not context.noisy or context.noise.is_relative(
            context.known.mean[context.known.done, 0]
        )
        self._warps = warps.family(
            self.values[:, 0], 0.0 if self.settings.warps and warpable else np.inf
        )
        self.warp = region.warp if self._warps[region.warp] else 0
        self._raw, self.values[:, 0] = (
            self.values[:, 0].copy(),
            self._warped(self.values[:, 0], self.warp),
        )
        self.window = self._window(self.coordinates)
        self.objective = self._model(0)
        if region.iterations % self.settings.axes_every == 1:
            self._try_other_axes()
        elif region.iterations % 2 or not region.iterations:
            self._try_other_warp()
        elif (
            self.settings.smoothing
            and not (context.noisy or self._sharp)
            and region.iterations % 2 == 0
        ):
            self._try_smoothing()
        self.lattice = Lattice(context, self.coordinates) if context.domain else None
        self.terms = self._near_limits()
        """The constraints in `surrogate`, as columns of `values`."""
        constraints = [self._model(j) for j in self.terms]
        self.surrogate = Surrogate(self.objective, constraints, self.settings)
        self.risky = bool((self.known.failed & (self.distances < self.settings.nearby)).any())
        """Runs have failed nearby."""
        self.wall = self._wall() if self.risky else None

    @property
    def crowding(self) -> float:
        """The runs close by, for each place in the window."""
        return float(self.known.count[self.distances < self.settings.crowd].sum()) / self.capacity

    @property
    def nugget(self) -> float:
        """The standard deviation of what the objective's model leaves unexplained in one run."""
        return self.objective.scale * float(np.sqrt(self.objective.variances[NOISE]))

    @property
    def rough(self) -> bool:
        """Whether that is detail of the objective itself: repeated runs differ by far less."""
        return not self.context.noisy or self.nugget > self._noise_bound

    @property
    def wildness(self) -> float:
        """The share of the latest close observations that the model plays down."""
        close = np.flatnonzero(self._close)
        latest = close[np.argsort(self.seen.row[close])][-2 * (self.context.dimension + 3) :]
        return float(self._wild[latest].mean()) if len(latest) else 0.0

    def value(self, height: float) -> float:
        """In the objective's units, a value of its model."""
        warp, warped = self._warps[self.warp], self.objective.origin + self.objective.scale * height
        return float(warp.inverse(np.array(warped))) if warp and self.warp else warped

    def reduction(self, value: float, size: float) -> float:
        """In the objective's units, a fall from `value` by `size` in those of its model."""
        warp, size = self._warps[self.warp], size * self.objective.scale
        if not warp or not self.warp:
            return size
        return float(value - warp.inverse(warp(np.array(value)) - size))

    def site(self, s: Array, fallback: Array) -> Array:
        """Where a run for s would be made."""
        if self.lattice is None:
            return self.coordinates.point(s)
        x, found = self.lattice.sites(s[None])
        return np.asarray(x[0]) if found[0] else fallback

    def untried_bound(self, x: Array) -> bool:
        """Whether x is on a lower bound where nothing has run: the simulator may blow up there."""
        lower, tame = self.context.lower, self.seen.x[~self._wild]
        return bool(((x <= lower) & ~(tame <= lower).any(axis=0)).any())

    def shunned(self, s: Array) -> Mask:
        """Of (k, d) points, those nearest to a wild observation: the model is blind to it."""
        nearest = np.argmin(self.window.norms - 2 * s @ self.window.s.T, axis=1)
        return np.asarray(self._wild[nearest])

    def suspect(self) -> Array | None:
        """A close point, run only once, whose value is so high that the model plays it down."""
        suspects = self.seen.x[self._wild & self._close]
        return next((x for x in suspects if len(self.context.runs_at(x)) == 1), None)

    def nearest(self, s: Array) -> Array:
        """The observed point nearest to s."""
        return np.asarray(self.seen.x[np.argmin(((self.window.s - s) ** 2).sum(axis=1))])

    @property
    def _close(self) -> Mask:
        return np.less(self.window.norms, self.settings.close**2)

    @property
    def _wild(self) -> Mask:
        model = self.objective
        return np.greater(model.heights, max(self.settings.wild, 1.5 * model.values.swing))

    def _most_telling(self) -> Observations:
        """Near, of many runs, and recent."""
        known, settings = self.known, self.settings
        done = np.flatnonzero(known.done)[::-1]
        if not self.context.noisy:
            # An exact repeat adds nothing, and would pass roughness off as signal.
            sites = self.context.history.site[known.row[done]]
            done = done[np.sort(np.unique(sites, return_index=True)[1])]
        cost = (1 + np.maximum(self.distances[done] / settings.close, 1) ** 4) / known.count[done]
        ranked = done[np.argsort(cost, kind="stable")][: self.capacity]
        distances = self.distances[ranked]
        return known[ranked[distances <= max(settings.horizon, distances.min())]]

    def _window(self, coordinates: Coordinates) -> Window:
        return Window(
            coordinates, self.seen, self.context.noisy, self.context.common_seeds, self.settings
        )

    def _model(self, term: int) -> LocalModel:
        start = self.fits.get(term) or float(self.context.noise.deviations[term])
        values = Scaled.of(
            self.window,
            self.values[:, term],
            float(self._swings[term]) * bool(term or not self.warp),
        )
        if term:
            return LocalModel(self.window, values, start, two_sided=True)
        return LocalModel(self.window, values, start, self._most_noise)

    @property
    def _most_noise(self) -> float:
        if self.context.noisy:
            return self._noise_bound if self._sharp and not self.warp else np.inf
        return np.inf if self.smooths and not self._sharp else 0.0

    def _try_smoothing(self) -> None:
        """Roughness explains any misfit, and so hides shape that the model should learn. It is
        allowed only while the evidence is clearly for it."""
        model, start = self.objective, self.objective.carried()
        if not self.smooths:
            start.variances[NOISE] = self.settings.first_roughness
        other = LocalModel(self.window, model.values, start, 0.0 if self.smooths else np.inf)
        smooth, sharp = (model, other) if self.smooths else (other, model)
        lead = smooth.solution.evidence - sharp.solution.evidence
        self.smooths = bool(lead > self.settings.clear_evidence)
        self.objective = smooth if self.smooths else sharp

    def _warped(self, values: Array, index: int) -> Array:
        warp = self._warps[index]
        return warp(values) if warp and index else values

    def _try_other_warp(self) -> None:
        """Between none and a logarithm, for an objective whose values span decades."""
        model, raw, straight = self.objective, self._raw, self._warps[0]
        logarithm = warps.PLAIN if self._warps[warps.PLAIN] and raw.min() > 0 else warps.NARROWEST
        index = 0 if self.warp else logarithm
        if (
            not straight
            or not self._warps[index]
            or not (
                self.warp or model.values.slopes[self._close].min(initial=1) < self.settings.narrow
            )
        ):
            return
        values = Scaled.of(self.window, self._warped(raw, index), 0.0)
        start = model.carried().model_copy(update={"scale": values.scale})
        # Both are fitted again, or the new one would win by its extra rounds alone.
        self.objective = LocalModel(self.window, model.values, model.carried(), self._most_noise)
        other = LocalModel(self.window, values, start, self._most_noise)

        def evidence(one: LocalModel, index: int) -> float:
            warp = self._warps[index]
            slopes = warp.slope(raw, straight.width) if warp and index else straight.width
            return one.solution.evidence + float(
                np.sum(np.log(slopes / one.scale * np.ones(len(raw))) + np.log(one.values.slopes))
            )

        if (
            evidence(other, index)
            > evidence(self.objective, self.warp) + self.settings.clear_evidence
        ):
            self.objective, self.warp, self.values[:, 0] = other, index, self._warped(raw, index)

    def _try_other_axes(self) -> None:
        """Switch between linear and logarithmic axes where the evidence is clearly for it."""
        context, settings = self.context, self.settings
        if np.isinf(context.lower).all() or len(self.seen) <= 2 * context.dimension + 2:
            return
        coordinates = Coordinates(context, self.region, not self.logarithmic)
        moved = np.abs(coordinates.local(self.seen.x) - self.window.s).max()
        if not settings.axes_differ[0] < moved < settings.axes_differ[1]:
            return
        # Both are fitted again, or the new one would win by its extra rounds alone.
        given = (self.objective.values, self.objective.carried(), self._most_noise)
        self.objective = LocalModel(self.window, *given)
        other = LocalModel(self._window(coordinates), *given)
        if other.solution.evidence > self.objective.solution.evidence + settings.clear_evidence:
            self.logarithmic = not self.logarithmic
            self.coordinates, self.window, self.objective = coordinates, other.window, other

    def _near_limits(self) -> list[int]:
        """The constraints worth a model: a step could conceivably break them."""
        norms = self.window.norms
        enough = np.sort(norms)[: 2 * self.context.dimension + 2][-1]
        near = self.values[norms <= max(self.settings.nearby**2, enough)]
        feared = near.max(axis=0) + self.settings.slack * np.ptp(near, axis=0)
        return [j for j in range(1, len(feared)) if feared[j] > 0]

    def _wall(self) -> tuple[Array, float] | None:
        known = self.known
        telling = known.done | self.context.failed_by_place(known)
        near = np.flatnonzero(telling & (self.distances < 2 * self.settings.nearby))[
            -self.capacity :
        ]
        return failures.wall(
            self.coordinates.local(known.x[near]), known.failed[near], self.settings
        )
