"""Which bounds and constraints bind, by their Lagrange multipliers on the models."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import lsq_linear, nnls

from leadline_solvers.analysis.findings import Limit
from leadline_solvers.analysis.landscape import Barrier, Goal, Landscape
from leadline_solvers.analysis.surrogate import Surrogate
from leadline_solvers.history import Mask
from leadline_solvers.problem import Constraint
from leadline_solvers.space import Array

_STEP = 0.004
"""Of a difference, in windows."""
_ON_GRIDS = 0.05
"""The weight of a stepped parameter's slope, which need not vanish at the best step."""
_OPPOSITE = -0.9
"""The cosine below which two limits on one quantity are the two sides of a band."""
_PENALTY = 1e-4
"""On a multiplier, to pick its least value among solutions that are equally good."""
_GRID_MOVES = 600
"""Random moves along the grids that may bear out a gain."""


@dataclass
class _Side:
    """A limit, as a function that must not rise."""

    finding: Limit
    slopes: Array | None = None
    """(draws, d) by the window's widths; the first row is the estimate."""
    blur: float = 0.0
    """How far noise may have kept the answer from it."""

    def distance(self) -> float:
        """From the answer, in windows."""
        slack = np.inf if self.finding.slack is None else self.finding.slack - self.blur
        if slack <= 0 or self.slopes is None:
            return 0.0 if slack <= 0 else np.inf
        return slack / max(float(np.linalg.norm(self.slopes[0])), 1e-300)


def limits(land: Landscape, rng: np.random.Generator) -> list[Limit]:
    reach, goal = land.settings.near_limit, land.goals[0]
    sides = [*_measured(land, rng), *_known(land)]
    sides += [side for side in _bounds(land) if side.distance() <= reach]
    for side in sides:
        unknown = side.slopes is None and not goal.near
        if side.distance() > reach and side.finding.slack is not None and not unknown:
            side.finding.binds = False
    close = [side for side in sides if side.distance() <= reach and side.slopes is not None]
    if close and goal.near and len(land.goals) == 1 and land.answer.feasible is not False:
        _mirror_bands(close)
        _price(land, close, _slopes(land, goal.near, rng))
        if land.domain.discrete.all():
            _check_on_grids(land, goal.near, sides, rng)
    elif len(land.goals) > 1:
        for side in close:
            side.finding.binds = side.distance() <= _STEP and _holds_back(land, side, rng)
    found = [side.finding for side in sides]
    return [one for one in found if one.kind != "bound" or one.binds or one.slack == 0]


def _holds_back(land: Landscape, side: _Side, rng: np.random.Generator) -> bool | None:
    """Whether some objective of a front would gain by crossing a limit."""
    if side.finding.side == "equals":
        return True
    normal = _given(side.slopes)[0]
    normal = normal / max(float(np.linalg.norm(normal)), 1e-300)
    verdicts = set()
    for goal in land.goals:
        pulls = -_slopes(land, goal.near, rng) @ normal if goal.near else np.array([np.nan])
        low, high = np.quantile(pulls, [0.025, 0.975]) / _least_pull(land, goal)
        verdicts.add(True if low > 1 else False if high <= 1 else None)
    return True if True in verdicts else None if None in verdicts else False


def _least_pull(land: Landscape, goal: Goal) -> float:
    """The slope, by the window's width, from which a limit is worth something."""
    return 0.1 * goal.tolerance / land.settings.near_limit


def _mirror_bands(sides: list[_Side]) -> None:
    """Give both sides of a narrow band one slope. Each has its own model, and the two would
    otherwise form a thin wedge, whose multipliers have no bound."""
    for near, far in itertools.combinations(sorted(sides, key=_Side.distance), 2):
        if near.finding.name == far.finding.name:
            one, other = _given(near.slopes), _given(far.slopes)
            if one[0] @ other[0] < _OPPOSITE * np.linalg.norm(one[0]) * np.linalg.norm(other[0]):
                far.slopes = -one


def _price(land: Landscape, sides: list[_Side], objective: Array) -> None:
    """Solve ∇f + Σ λ ∇g = 0 with λ ≥ 0 for each draw of the slopes."""
    tolerance = land.goals[0].tolerance
    normals = np.stack([np.broadcast_to(_given(s.slopes), objective.shape) for s in sides], axis=2)
    sizes = np.maximum(np.linalg.norm(normals[0], axis=0), 1e-300)
    weights = np.where(land.domain.discrete, _ON_GRIDS, 1.0) * ~land.domain.categorical
    either = np.array([side.finding.side == "equals" for side in sides])
    unit = float(np.abs(objective).max()) or 1.0
    count = len(objective) if len(sides) < 30 else 20
    normals = normals[:count] / sizes * weights[:, None]
    shared = (np.abs(null_space(normals[0], rcond=1e-7)) > 1e-6).any(axis=1) & ~either
    pulls = np.array(
        [
            _least_multipliers(normal, slope / unit * weights, either, shared)
            for normal, slope in zip(normals, objective[:count], strict=True)
        ]
    )
    for side, size, own in zip(sides, sizes, unit * pulls.T, strict=True):
        finding = side.finding
        low, high = np.quantile(own, [0.025, 0.975]).tolist()
        low, high = min(low, own[0]), max(high, own[0])
        # A limit binds if it is worth something, and the answer has used nearly all of it.
        least = _least_pull(land, land.goals[0])
        if finding.side == "equals" or (low > least and own[0] * side.distance() <= 3 * tolerance):
            finding.binds = True
        elif high <= least:
            finding.binds = False
        # No run ever leaves a known equality, so the slope across it is only the model's prior.
        if finding.binds is not False and finding.side != "equals":
            finding.gain, low, high = (np.array([own[0], low, high]) / size).tolist()
            finding.gain_interval = (low, high)


def _check_on_grids(
    land: Landscape, model: Surrogate, sides: list[_Side], rng: np.random.Generator
) -> None:
    """On a grid a slope may promise what no step delivers. A constraint's gain stands if a nearby
    point that breaks it alone has half of that gain."""
    domain, answer = land.domain, land.window.answer
    shape = (_GRID_MOVES, len(answer))
    levels = rng.choice([-2.0, -1.0, 1.0, 2.0], shape) * (rng.random(shape) < 3 / len(answer))
    x = np.vstack([domain.neighbours(answer), domain.moved(np.tile(answer, (shape[0], 1)), levels)])
    x = x[(x == answer)[:, domain.categorical].all(axis=1)]
    gains, moves = -model.rise(model.mean(x)), (x - answer) / land.window.width
    sides = [side for side in sides if side.slopes is not None and side.finding.kind != "bound"]
    excess = np.zeros((len(sides), len(x)))
    for row, side in zip(excess, sides, strict=True):
        slope, slack = _given(side.slopes)[0], side.finding.slack or 0.0
        rise = np.abs(moves @ slope) if side.finding.side == "equals" else moves @ slope
        row[:] = np.where(rise - slack > 1e-6 * np.abs(moves) @ np.abs(slope), rise - slack, 0.0)
    alone = np.count_nonzero(excess, axis=0) == 1
    for finding, own in zip((side.finding for side in sides), excess, strict=True):
        if finding.gain is None or finding.gain_interval is None:
            continue
        if not (alone & (own > 0) & (gains >= finding.gain * own / 2)).any():
            finding.binds, finding.gain_interval = None, (0.0, finding.gain_interval[1])


def _given(slopes: Array | None) -> Array:
    assert slopes is not None
    return slopes


def _least_multipliers(normals: Array, slope: Array, either: Mask, shared: Mask) -> Array:
    """Where more limits meet than it takes to hold the answer, those that are `shared` can stand
    in for each other. Loosening one of them alone gains only the least of its multipliers."""
    found = _multipliers(normals, slope, either)
    held = np.append(-normals @ found, 0.0)
    for index in np.flatnonzero(shared & (found > 0)):
        penalty = _PENALTY * (np.arange(len(found)) == index)
        found[index] = _multipliers(np.vstack([normals, penalty]), held, either)[index]
    return found


def _multipliers(normals: Array, slope: Array, either: Mask) -> Array:
    both = np.hstack([normals, -normals[:, either]])
    try:
        found = nnls(both, -slope)[0]
    except RuntimeError:
        found = lsq_linear(both, -slope, (0, np.inf)).x
    own = found[: len(either)].copy()
    own[either] -= found[len(either) :]
    return np.asarray(own)


def _slopes(land: Landscape, model: Surrogate, rng: np.random.Generator) -> Array:
    """By differences that stay inside the bounds, and on the grids."""
    window, domain = land.window, land.domain
    steps = np.where(domain.discrete, domain.spacing(window.answer), _STEP * window.width)
    moves = np.diag(steps * ~domain.categorical)
    above, below = (domain.snap(window.answer + way * moves) for way in (1, -1))
    x = np.vstack([above, below])
    rises = model.rise(np.vstack([model.mean(x), model.draws(x, land.settings.draws, rng)]))
    lengths = (above - below).diagonal() / window.width
    return np.asarray(np.subtract(*np.hsplit(rises, 2)) / np.where(lengths > 0, lengths, np.inf))


def _measured(land: Landscape, rng: np.random.Generator) -> Iterator[_Side]:
    for barrier in land.barriers:
        if barrier.term is not None and isinstance(limit := barrier.term.quantity, Constraint):
            side = _Side(_finding(limit, barrier))
            if barrier.model is not None and not barrier.is_flag:
                side.slopes = _slopes(land, barrier.model, rng)
            if noise := barrier.response.noise:
                side.blur = 4 * noise / max(barrier.response.counts[0], 1) ** 0.5
            yield side


def _finding(limit: Constraint, barrier: Barrier) -> Limit:
    side: Literal["min", "max", "within"] = "min" if limit.max is None else "max"
    return Limit(
        kind="constraint",
        name=limit.output,
        side=side if None in (limit.min, limit.max) else "within",
        limit=getattr(limit, side),
        slack=0.0 - barrier.level if np.isfinite(barrier.level) else None,
    )


def _known(land: Landscape) -> Iterator[_Side]:
    known, x = land.domain.known, land.window.answer[None]
    if not len(known):
        return
    rows = zip(land.problem.known.values(), known.values(x)[0], known.slopes(x)[0], strict=True)
    for stated, value, slopes in rows:
        low, high = stated.ends
        ends: list[tuple[Literal["min", "max", "equals"], float, int]]
        ends = [("equals", high, 1)] if low == high else [("min", low, -1), ("max", high, 1)]
        for side, limit, sign in ends:
            if np.isfinite(limit) and np.isfinite(value):
                slack = 0.0 if low == high else max(sign * (limit - value), 0.0)
                finding = Limit(
                    kind="known", name=stated.label, side=side, limit=limit, slack=slack
                )
                yield _Side(finding, sign * (slopes * land.window.width)[None])


def _bounds(land: Landscape) -> Iterator[_Side]:
    space, window = land.space, land.window
    for axis, name in enumerate(space.names):
        parameter = land.problem.parameters[name]
        sides: tuple[Literal["min", "max"], ...] = ("min", "max")
        for side, sign, bound in zip(sides, (-1, 1), parameter.bounds, strict=True):
            if bound is None:
                continue
            value = float(land.answer.parameters[name])
            if land.domain.discrete[axis] and value != bound:
                continue
            unit = space.unit[axis]
            if parameter.scale == "log":
                numbers = space.numbers_of(land.answer.parameters)
                numbers[axis] *= np.e
                unit = value / (space.coordinates(numbers)[axis] - window.answer[axis])
            slopes = np.zeros((1, len(space.names)))
            slopes[0, axis] = sign * unit * window.width[axis]
            slack = abs(bound - value)
            yield _Side(Limit(kind="bound", name=name, side=side, limit=bound, slack=slack), slopes)
