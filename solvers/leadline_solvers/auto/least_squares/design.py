"""What the model's errors are expected to cost, and the runs that would lower that most.

An error in the residuals' level moves the minimum as far as the parameters can absorb it. An error
in their slopes moves it in proportion to the residuals that remain there.
"""

import numpy as np
from scipy.optimize import nnls

from leadline_solvers.auto.least_squares.neighbourhood import Neighbourhood
from leadline_solvers.calibration.kriging import Points
from leadline_solvers.space import Array


class Design:
    """For a minimum that is thought to lie at `target`."""

    def __init__(self, near: Neighbourhood, target: Array, doubt: Array) -> None:
        self.near, self.target, self._size = near, target, len(target)
        model, radius, size = near.model, near.descent.radius, len(target)
        components, found = model.components, model.expansion(target)
        errors = components.layout.errors(Points.truth(target[None]), target)
        multipliers, self._level_weights = self._constraints(found.gradient, found.slopes)
        self._slope_weights = (found.pull + multipliers / 2) ** 2
        self._slope_errors = components.covariance(errors, self._slope_weights)[:size, :size]
        pull = found.gradient + found.slopes @ multipliers
        free = ~(((target <= near.lower) & (pull > 0)) | ((target >= near.upper) & (pull < 0)))
        # A step within the radius cannot follow a slope further than that.
        force = np.linalg.norm(pull[free]) / 2 + np.sqrt(max(np.trace(self._slope_errors), 0))
        bends = (found.gauss_newton / 2 + doubt + force / radius * np.eye(size))[np.ix_(free, free)]
        sizes, turn = np.linalg.eigh(bends)
        self._axes = (
            np.eye(size)[:, free]
            @ turn
            / np.sqrt(np.maximum(sizes, 1e-15 * sizes.max(initial=0)) + 1e-300)
        )
        """(d, free axes): how far an error in the gradient moves the minimum, in units of loss."""
        weights = model.weights(target)
        self._level_weights += (
            np.minimum(((self._axes.T @ found.slopes) ** 2).sum(axis=0) * weights, 1) * weights
        )
        self.slope_loss = max(float(np.trace(self._axes.T @ self._slope_errors @ self._axes)), 0.0)
        self.level_loss = max(
            float(components.covariance(errors, self._level_weights)[-1, -1]), 0.0
        )

    def candidates(self, pivot: Array, shortest: float, longest: float) -> Array:
        """(n, d) points of the domain around `pivot`."""
        near, rng, size = self.near, self.near.context.rng, self._size
        spread = self._slope_errors @ self._axes
        unknown = np.linalg.eigh(spread @ spread.T)[1].T[-2:]
        weakest = (self._axes / np.linalg.norm(self._axes, axis=0)).T[:12]
        blind = near.model.components.layout.blind.T[:8]
        random = rng.standard_normal((near.settings.candidates, size))
        ways = np.vstack([*[unknown, -unknown] * 3, weakest, -weakest, blind, -blind, random])
        lengths = shortest * (longest / shortest) ** rng.random((len(ways), 1))
        s = pivot + ways / np.linalg.norm(ways, axis=1, keepdims=True) * lengths
        # Simulators are often wild at the very edge, where a rate or a size vanishes.
        share = near.context.settings.toward_bound
        s = np.clip(s, *(pivot + share * (side - pivot) for side in (near.lower, near.upper)))
        if near.wall:
            s = s[s @ near.wall[0] <= near.wall[1]]
        return near.admitted(near.point(s))

    def choose(self, pending: Points, options: Points, wanted: int, with_level: bool) -> list[int]:
        """Greedily, each given the `pending` runs and those chosen before it."""
        layout, size = self.near.model.components.layout, self._size
        points = Points.joined(Points.truth(self.target[None]), pending, options)
        errors, first = layout.errors(points, self.target), size + 1 + len(pending.s)
        weights = [self._slope_weights, self._level_weights][: 1 + with_level]
        covariances = [self.near.model.components.covariance(errors, one) for one in weights]
        floors = [1e-9 * np.abs(one.diagonal()) + 1e-300 for one in covariances]
        unseen = (points.s - layout.data.s[0]) @ layout.blind
        lengths = np.linalg.norm(points.s - layout.data.s[0], axis=1) + 1e-300

        def observe(index: int) -> None:
            for one, floor in zip(covariances, floors, strict=True):
                if one[index, index] > floor[index]:
                    one -= np.outer(one[index], one[index] / one[index, index])
            way = unseen[index - size]
            if (length := np.linalg.norm(way)) > 0.1 * lengths[index - size]:
                unseen[:] -= np.outer(unseen @ way, way) / length**2

        for index in range(size + 1, first):
            observe(index)
        chosen: list[int] = []
        for _ in range(min(wanted, len(options.s))):
            moves = [
                ((self._axes.T @ covariances[0][:size]) ** 2).sum(axis=0),
                covariances[-1][size] ** 2,
            ]
            scores = sum(
                (move / np.maximum(one.diagonal(), floor) * (one.diagonal() > floor))[first:]
                for move, one, floor in zip(moves, covariances, floors, strict=False)
            )
            new = (np.linalg.norm(unseen, axis=1) / lengths)[first - size :]
            scores = np.array(new if new.max() > 0.3 else scores)
            scores[chosen] = -1
            chosen.append(int(np.argmax(scores)))
            observe(first + chosen[-1])
        return chosen

    def _constraints(self, gradient: Array, slopes: Array) -> tuple[Array, Array]:
        """(k,) each: the active constraints' multipliers, and the cost of their variance."""
        near, model = self.near, self.near.model
        multipliers, weights = np.zeros((2, slopes.shape[1]))
        if slopes.shape[1] > model.size:
            errors, normals = near.limit_errors(self.target[None])[0], slopes[:, model.size :]
            slack = (
                near.settings.margin + 1
            ) * errors + 0.01 * near.descent.radius * np.linalg.norm(normals, axis=0)
            active = model.limits(self.target[None])[0] > -slack
            if active.any():
                multipliers[model.size :][active] = nnls(
                    normals[:, active], -gradient, maxiter=100 * len(active)
                )[0]
                weights[model.size :] = (
                    multipliers[model.size :] * near.settings.margin / (errors + 1e-300)
                )
        return multipliers, weights
