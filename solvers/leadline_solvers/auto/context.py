"""One decision's view of the study, and the requests that it makes."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leadline_solvers.auto import outliers
from leadline_solvers.auto.discrete.domain import ScaledDomain
from leadline_solvers.auto.noise import Noise
from leadline_solvers.auto.observations import GLOBAL, Log, Observations
from leadline_solvers.auto.settings import Settings
from leadline_solvers.auto.state import Searches, Seeds
from leadline_solvers.auto.targets import Targets
from leadline_solvers.history import History, Mask
from leadline_solvers.solver import Allowance, Request, Task
from leadline_solvers.space import Array


@dataclass
class StepContext:
    """The searches work in units of each parameter's typical range, which may be far less than
    its box. The ranges are powers of 2, so that the conversion never rounds."""

    task: Task
    state: Searches
    history: History
    allowance: Allowance
    targets: Targets
    log: Log
    settings: Settings
    rng: np.random.Generator
    requests: list[Request] = field(default_factory=list)
    asked: int = 0
    _requested: set[tuple[bytes, int]] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.rescale()

    def rescale(self) -> None:
        """Take up the state's ranges."""
        self.ranges = np.array(self.state.scaling.ranges or [1.0] * self.dimension)
        self.known = self.log.read(self.history, self.ranges)
        self.noisy, self.faint = bool(self.history.noisy), False
        if self.noisy and self.task.objective.measure == "mean" and not self._has_few_points:
            given = (self.history, self.allowance.budget, self.settings)
            self.known, self.noisy = outliers.set_aside(self.known, *given)
            self.faint = self.noisy and self._noise_is_faint()
            self.noisy &= not self.faint
        self.start: Array = self.task.start / self.ranges
        self.lower: Array = self.task.lower / self.ranges
        self.upper: Array = self.task.upper / self.ranges
        self.domain = ScaledDomain(self.task.domain, self.ranges) if self.task.domain else None
        """None where any point of the box may run."""

    @property
    def _has_few_points(self) -> bool:
        """Then each is run many times, and all that its runs show counts."""
        points = self.task.domain.points if self.task.domain else None
        return points is not None and len(points) < self.allowance.budget

    def _noise_is_faint(self) -> bool:
        """Whether it has so far been too small to change which points are lowest. On a grid the
        lowest points never draw together, and fits and fronts have searches of their own."""
        task, done = self.task, self.known[self.known.done]
        countable = task.domain and task.domain.discrete.all()
        elsewhere = task.objectives or task.fits or task.objective.residuals
        if self.state.noisy or countable or elsewhere:
            return False
        objective, *limits = self.noise.deviations
        _, first = np.unique(self.history.site[done.row], return_index=True)
        values = np.sort(done.mean[first, 0])
        if any(limits) or not objective:
            return False
        if len(values) < self.settings.opening_points:
            return True
        spans = np.ptp(values), np.ptp(values[: 2 * (self.dimension + 1)])
        return bool((np.divide(spans, self.settings.faint) > objective).all())

    @property
    def dimension(self) -> int:
        return self.task.dimension

    @property
    def boxed(self) -> bool:
        return bool(np.isfinite(self.upper - self.lower).all())

    @property
    def common_seeds(self) -> bool:
        return self.noisy and self.task.common_random_numbers

    @cached_property
    def noise(self) -> Noise:
        return Noise(self.known, self.history, self.settings)

    @property
    def runs_left(self) -> int:
        return self.allowance.runs_left - self.asked

    @property
    def stencil(self) -> int:
        """The runs of d + 1 observations, in which effort and patience are counted."""
        return (self.dimension + 1) * self.targets.fewest_runs

    @property
    def local_capacity(self) -> int:
        """The most observations in a local model."""
        least, each, most = self.settings.window
        return min(least + each * self.dimension, most)

    def clip(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper)

    def idle_points(self, count: int) -> int:
        """Observations of `count` runs that would fill every worker. In a long study they also
        fill a short queue, which lets one fit serve many results."""
        workers, settings = self.allowance.parallelism, self.settings
        queue = int(min(settings.queue * workers, len(self.known) / settings.thrift))
        idle = workers + queue - self.history.pending_count - self.asked
        return max(-(-min(idle, self.runs_left) // count), 0)

    def batch_size(self, count: int) -> int:
        """One fit serves more observations as the search goes on, and as parameters are added."""
        size, settings = self.dimension, self.settings
        seen = len(self.known)
        thrifty = max(
            min(size // settings.parameters_a_point, seen * size // settings.cheap_fit),
            seen // settings.thrift,
        )
        return max(self.idle_points(count), 1 + min(thrifty, size + 1))

    def best_of(self, known: Observations) -> tuple[int, float, float]:
        """Of observations that are done, the lowest that looks feasible, or else the least
        infeasible: its index, value and violation."""
        values = self.targets.values(known, self.history)
        excess = np.maximum(values[:, self.targets.goals :], 0)
        violations = (excess / (excess.max(axis=0) + 1e-300)).sum(axis=1)
        pick = int(np.lexsort((values[:, 0], violations))[0])
        return pick, float(values[pick, 0]), float(violations[pick])

    def rare_draws(self, means: Array, seeded: bool) -> Array:
        """(terms,) the size of the rare draws that count in full toward a mean, given the means of
        observations, most relevant first.

        Those that the whole budget could not average below the differences between points would
        only hide them, so the models play them down like any wild value.
        """
        settings, near = self.settings, means[: 4 * (self.dimension + 2)]
        if not self.noisy:
            return np.zeros(near.shape[1])
        usual = np.quantile(near, 1 / settings.rare_draw, axis=0, method="lower")
        swings, typical = self.noise.swings(usual), np.median(np.abs(near - usual), axis=0)
        if seeded:
            # What an ordinary seed adds at every point is no rare draw.
            swings[swings < settings.wild * typical] = 0
        spread = max(self.state.explorer.spread, typical[0])
        if swings[0] > settings.resolvable * spread * np.sqrt(self.allowance.budget):
            swings[0] = 0
        return swings

    def scattered(self, center: Array, axes: Array, count: int, variety: float = 0.0) -> Array:
        """Random points near an ellipsoid, reflected at the bounds so as not to pile up on them."""
        moves = self.rng.standard_normal((count, len(center))) / np.sqrt(len(center))
        if self.domain and self.domain.choices:
            axes = axes * ~self.domain.categorical[:, None]
        x = center + (moves * np.exp(variety * self.rng.uniform(-1, 1, (count, 1)))) @ axes.T
        return self.clip(2 * self.clip(x) - x)

    def runs_at(self, x: Array) -> list[int]:
        """Rows of the history."""
        return self.history.at(x * self.ranges).rows

    def is_new(self, x: Array, seeds: Seeds) -> bool:
        """Whether a run at x on these seeds could give anything but a known result."""
        rows = self.runs_at(x)
        if self._key(x, seeds) in self._requested:
            return False
        if not rows or not self.noisy:
            return not rows
        repeated = seeds.first in self.history.replication[rows[-4096:]]
        return not repeated or not self.task.common_random_numbers

    def ask(
        self,
        points: list[Array] | Array,
        seeds: Seeds,
        search: int = GLOBAL,
        center: Array | None = None,
        again: bool = False,
    ) -> int:
        """Request an observation at each point, as far as the budget goes; return the runs.

        Where not any point may run, each is moved to one that may, and is dropped if that would
        only repeat a result, unless it is wanted `again`.

        While repeats agree, each point gets seeds of its own. That costs a noiseless simulator
        nothing, and brings out noise that only some seeds have.
        """
        before, note = self.asked, None if search == GLOBAL else {"local": search}
        center = None if center is None else center * self.ranges
        varied = self.settings.varied_seeds and self.history.agreeing_seeds and not self.noisy
        if self.domain and len(points):
            points = self.domain.admit(np.array(points))
        for x in points:
            if self.domain:
                if not (again or self.is_new(x, seeds)):
                    continue
                self._requested.add(self._key(x, seeds))
            if count := min(seeds.count, self.runs_left):
                first = self.state.new_seeds(count).first if varied else seeds.first
                self.requests.append(Request(x * self.ranges, count, first, center, note))
                self.asked += count
                seeds.uses += 1
        return self.asked - before

    def _key(self, x: Array, seeds: Seeds) -> tuple[bytes, int]:
        return (x * self.ranges + 0.0).tobytes(), seeds.first * self.noisy

    def repeat(self, x: Array, replication: int) -> None:
        """One more run at x, on that very seed unless x has had it."""
        if replication in self.history.replication[self.runs_at(x)]:
            replication = self.state.new_seeds(1).first
        self.requests.append(Request(x * self.ranges, 1, replication))
        self.asked += 1

    def sound(self, seeds: Seeds) -> Seeds:
        """These seeds, or new ones if they have only ever failed. A noiseless simulator needs
        only one."""
        if self.history.noisy is False and seeds.count > 1:
            return self.state.new_seeds(1)
        if self.noisy and seeds.count < self.targets.fewest_runs:
            return self.state.new_seeds(self.targets.fewest_runs)
        own = self.known.seed == seeds.key
        if self.known.failed[own].any() and not self.known.done[own].any():
            return self.state.new_seeds(seeds.count)
        return seeds

    def failed_by_place(self, known: Observations) -> Mask:
        """A seed that has failed at several points, and worked at none, says nothing of them."""
        if not self.task.common_random_numbers or not known.failed.any():
            return known.failed
        seeds, counts = np.unique(self.known.seed[self.known.failed], return_counts=True)
        doomed = np.setdiff1d(seeds[(counts > 1) & (seeds >= 0)], self.known.seed[self.known.done])
        return known.failed & ~np.isin(known.seed, doomed)
