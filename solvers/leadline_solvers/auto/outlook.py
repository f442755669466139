"""What a local search knows at one moment: its nearby observations, and the models of them."""

import numpy as np

from leadline_solvers.auto import hazard, roughness
from leadline_solvers.auto.frame import Frame
from leadline_solvers.auto.model import Model, Scaled
from leadline_solvers.auto.observations import SURVEY, Observations
from leadline_solvers.auto.sample import NOISE, Sample
from leadline_solvers.auto.state import Region
from leadline_solvers.auto.surrogate import Surrogate
from leadline_solvers.auto.turn import Turn
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_HORIZON = 100.0
"""In radii: no model takes an observation from farther away."""
_CLEAR_EVIDENCE = 2.0


def window_size(dimension: int) -> int:
    """The most observations in a model."""
    return min(50 + 10 * dimension, 320)


class Outlook:
    def __init__(self, turn: Turn, region: Region) -> None:
        self.turn, self.region, self.frame = turn, region, Frame(turn.task, region)
        distances, search = (
            np.linalg.norm(self.frame.local(turn.known.x), axis=1),
            turn.known.search,
        )
        # Another search's crowd of points would only draw this one to the same minimum.
        usable = (search == region.number) | ((search == SURVEY) & (distances < 3))
        self.known, self.distances = turn.known[usable], distances[usable]
        self.window = self._window()
        self.values = turn.targets.values(self.window, turn.history)
        if region.noisy != turn.noisy:
            region.noisy, region.variances = turn.noisy, {}
        self._swings = roughness.swings(
            turn, region, self.window.mean[: 4 * len(region.center) + 8]
        )
        self._noise_bound = max(roughness.noise_bound(turn), self._swings[0] / 2)
        self._most_noise = roughness.most_noise(turn, region, self.known, self._noise_bound)
        self.sample = self._sample(self.frame)
        self.objective = self._model(0)
        if region.iterations % 4 == 1:
            self._try_other_scale()
        self.terms = self._near_limits()
        """The constraints in `surrogate`, as columns of `values`."""
        self.surrogate = Surrogate(self.objective, [self._model(j) for j in self.terms])
        self.risky = bool((self.known.failed & (self.distances < 4)).any())
        """Runs have failed nearby."""
        self.wall = self._wall() if self.risky else None

    @property
    def crowding(self) -> float:
        """The runs close by, for each place in the window."""
        runs = float(self.known.count[self.distances < 2.5].sum())
        return runs / window_size(self.turn.task.dimension)

    @property
    def nugget(self) -> float:
        """The standard deviation of what the objective's model leaves unexplained in one run."""
        return self.objective.scale * float(np.sqrt(self.objective.variances[NOISE]))

    @property
    def rough(self) -> bool:
        """Whether that is detail of the objective itself: repeated runs differ by far less."""
        return not self.turn.noisy or self.nugget > self._noise_bound

    @property
    def wildness(self) -> float:
        """The share of the latest close observations that the model plays down."""
        close = np.flatnonzero(self.sample.norms < 4)
        latest = close[np.argsort(self.window.row[close])][-2 * len(self.frame.center) - 6 :]
        return float(self._wild[latest].mean()) if len(latest) else 0.0

    @property
    def _wild(self) -> Mask:
        model = self.objective
        return np.greater(model.heights, max(8.0, 1.5 * model.values.swing))

    def untried_bound(self, x: Array) -> bool:
        """Whether x is on a lower bound where nothing has run: the simulator may blow up there."""
        lower = self.turn.task.lower
        tame = self.window.x[~self._wild]
        return bool(((x <= lower) & ~(tame <= lower).any(axis=0)).any())

    def shunned(self, s: Array) -> Mask:
        """Of (k, d) points, those nearest to a wild observation: the model is blind to it."""
        nearest = np.argmin(self.sample.norms - 2 * s @ self.sample.s.T, axis=1)
        return np.asarray(self._wild[nearest])

    def suspect(self) -> Array | None:
        """A close point, run only once, whose value is so high that the model plays it down."""
        history, window = self.turn.history, self.window
        for index in np.flatnonzero(self._wild & (self.sample.norms < 4)):
            if len(history.at(window.x[index]).rows) == 1:
                return np.asarray(window.x[index])
        return None

    def nearest(self, s: Array) -> Array:
        """The observed point nearest to s."""
        return np.asarray(self.window.x[np.argmin(((self.sample.s - s) ** 2).sum(axis=1))])

    def _window(self) -> Observations:
        """The most telling observations first: near, of many runs, and recent."""
        known = self.known
        done = np.flatnonzero(known.done)[::-1]
        if not self.turn.noisy:
            # An exact repeat adds nothing, and would pass roughness off as signal.
            sites = self.turn.history.site[known.row[done]]
            done = done[np.sort(np.unique(sites, return_index=True)[1])]
        cost = (1 + np.maximum(self.distances[done] / 2, 1) ** 4) / known.count[done]
        ranked = done[np.argsort(cost, kind="stable")][: window_size(self.turn.task.dimension)]
        distances = self.distances[ranked]
        return known[ranked[distances <= max(_HORIZON, distances.min())]]

    def _sample(self, frame: Frame) -> Sample:
        return Sample(frame, self.window, self.turn.noisy and self.turn.task.common_random_numbers)

    def _model(self, term: int) -> Model:
        start = self.region.variances.get(term) or float(self.turn.noise[0][term])
        values = Scaled.of(self.sample, self.values[:, term], float(self._swings[term]))
        if term:
            return Model(self.sample, values, start, two_sided=True)
        return Model(self.sample, values, start, self._most_noise)

    def _try_other_scale(self) -> None:
        """Switch between linear and logarithmic axes where the evidence is clearly for it."""
        task, region = self.turn.task, self.region
        if np.isinf(task.lower).all() or len(self.window) <= 2 * task.dimension + 2:
            return
        frame = Frame(task, region, not region.logarithmic)
        if not 0.05 < np.abs(frame.local(self.window.x) - self.sample.s).max() < 10 * _HORIZON:
            return
        # Both are fitted again, or the challenger would win by its extra rounds alone.
        given = (self.objective.values, self.objective.carried(), self._most_noise)
        self.objective, other = Model(self.sample, *given), Model(self._sample(frame), *given)
        if other.fit.evidence > self.objective.fit.evidence + _CLEAR_EVIDENCE:
            region.logarithmic = not region.logarithmic
            self.frame, self.sample, self.objective = frame, other.sample, other

    def _near_limits(self) -> list[int]:
        """The constraints worth a model: a step could conceivably break them."""
        norms = self.sample.norms
        near = self.values[norms <= max(9, np.sort(norms)[: 2 * self.turn.task.dimension + 2][-1])]
        feared = near.max(axis=0) + 2 * np.ptp(near, axis=0)
        return [j for j in range(1, len(feared)) if feared[j] > 0]

    def _wall(self) -> tuple[Array, float] | None:
        known, task = self.known, self.turn.task
        # A seed that fails everywhere says nothing about the place.
        sound = np.isin(known.seed, known.seed[known.done]) | (not task.common_random_numbers)
        telling = (known.done | (known.failed & sound)) & (self.distances < 6)
        near = np.flatnonzero(telling)[-window_size(task.dimension) :]
        return hazard.wall(self.frame.local(known.x[near]), known.failed[near])
