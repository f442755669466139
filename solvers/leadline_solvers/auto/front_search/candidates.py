"""Where to look for better trade-offs. Points are in the box's coordinates."""

import warnings
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from leadline_solvers.auto.discrete.restrictions import Restrictions
from leadline_solvers.auto.front_search.model import FrontModel
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_NEIGHBOURS = 4
"""A point between two of the front has one of so many nearest as its other end."""
_TIE_BREAK = 0.01
"""The weight of the objectives' sum in a descent, so that it ends on the front and not beside."""


def varied(model: FrontModel, settings: FrontSettings, front: Array) -> Array:
    """Anywhere; between and around the front's points; and those with a parameter drawn afresh."""
    box, rng, count = model.box, model.context.rng, settings.candidates
    anywhere = box.anywhere(rng, count)
    if any(one.fit.logarithmic for one in model.objectives):
        anywhere[::2] = box.from_logarithmic(anywhere[::2])
    parents = rng.integers(len(front), size=(4, count))
    nearest = np.argsort(cdist(front, front), axis=1, kind="stable")[:, : _NEIGHBOURS + 1]
    ends = np.append(parents[0], parents[1])
    others = nearest[ends, -1 - rng.integers(max(nearest.shape[1] - 1, 1), size=len(ends))]
    shares = rng.uniform(-0.5, 1, (len(ends), 1)) * ~box.categorical
    between = front[ends] + shares * (front[others] - front[ends])
    changed, fresh = front[parents[2]], rng.uniform(-0.5, 0.5, count)
    fresh = np.where(rng.random(count) < settings.to_bound, np.sign(fresh) / 2, fresh)
    changed[np.arange(count), rng.integers(front.shape[1], size=count)] = fresh
    near = around(model, settings, front[parents[3]], 1.0)
    return np.vstack([anywhere, between, changed, near])


def around(model: FrontModel, settings: FrontSettings, u: Array, width: float) -> Array:
    """Each move takes some of the parameters. One that is short for its grid takes a whole step."""
    rng, domain, size = model.context.rng, model.context.domain, u.shape[1]
    shortest, longest = settings.moves
    steps = width * shortest * (longest / shortest) ** rng.random((len(u), 1))
    moved = rng.random(u.shape) < np.maximum(rng.random((len(u), 1)) ** 2, 1.5 / size)
    moves = moved * steps * rng.normal(size=u.shape)
    if domain and domain.discrete.any():
        jumps = (rng.random(u.shape) < 1 / max(size, 2)) & domain.discrete
        whole = model.box.steps(u[0]) * rng.choice([-1, 1], u.shape)
        moves = np.where(jumps & (np.abs(moves) < np.abs(whole)), whole, moves)
        for axis, count in domain.choices.items():
            other = rng.integers(count, size=len(u)) / (count - 1) - 0.5
            moves[:, axis] = jumps[:, axis] * (other - u[:, axis])
    return np.asarray(u + moves)


def descended(model: FrontModel, u: Array, ranges: Array, room: Array) -> Array:
    """Points on the way from u to the models' front. Each objective may first rise by its `room`,
    in shares of its range. Grids are taken for a continuum, then rounded and held."""
    box, domain = model.box, model.context.domain
    path = [_descend(model, u, ranges, room, box.categorical)]
    if domain and domain.ordered.any() and len(rounded := box.admit(path[0][None])):
        path.append(_descend(model, rounded[0], ranges, room, domain.discrete))
    elif model.limits:
        # The margins were those of the start.
        path.append(_descend(model, path[0], ranges, 0 * room, box.categorical))
    return np.array([*path, (u + path[0]) / 2, (u + 9 * path[-1]) / 10])


def _descend(model: FrontModel, u: Array, ranges: Array, room: Array, held: Mask) -> Array:
    """Minimizes t, which bounds every objective's rise (Pascoletti and Serafini, 1984)."""
    if held.all():
        return u
    context, box, goals = model.context, model.box, len(ranges)
    margin = context.settings.margin if context.noisy else context.settings.global_margin
    outputs = [*model.objectives, *(one for one, _ in model.limits)]
    heights = np.array([one.mean(u[None])[0] for one in model.objectives])
    slopes = np.diff(model.values(heights + np.array([[-0.05], [0.05]])), axis=0)[0] * 10 / ranges
    tops = [limit - margin * one.predict(u[None])[1][0] for one, limit in model.limits]
    levels, weights = np.append(heights, tops), np.append(slopes, np.ones(len(tops)))
    is_goal, room = np.arange(len(outputs)) < goals, np.append(room, np.zeros(len(tops)))

    @lru_cache(1)
    def rises(key: bytes) -> tuple[Array, Array]:
        means, gradients = zip(*(one.tangent(np.frombuffer(key)) for one in outputs), strict=True)
        return weights * (means - levels), weights[:, None] * gradients

    def cost(z: Array) -> tuple[float, Array]:
        values, gradients = (_TIE_BREAK * a[:goals].sum(axis=0) for a in rises(z[:-1].tobytes()))
        return z[-1] + values, np.append(gradients, 1)

    constraints = [
        {
            "type": "ineq",
            "fun": lambda z: z[-1] * is_goal + room - rises(z[:-1].tobytes())[0],
            "jac": lambda z: np.column_stack([-rises(z[:-1].tobytes())[1], is_goal]),
        }
    ]
    if context.domain and len(context.domain.known):
        scales, none = np.diag(box.width * ~held), np.zeros(len(u), dtype=bool)
        known = Restrictions(context.domain, none, box.point, lambda _: scales, u)
        constraints += known.for_slsqp()
    u = np.clip(u, -0.5, 0.5)
    bounds = [*np.where(held[:, None], u[:, None], [-0.5, 0.5]), (None, None)]
    options = {"maxiter": context.settings.descent_iterations, "ftol": 1e-5}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = minimize(
            cost,
            np.append(u, 0),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options=options,
        ).x[:-1]
    return np.asarray(found) if np.isfinite(found).all() else u
