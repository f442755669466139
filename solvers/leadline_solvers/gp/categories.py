"""Inputs for a kernel when some axes are categories, which have no order."""

from collections.abc import Mapping

import numpy as np

from leadline_solvers.gp.kernels import Array


class OneHot:
    """Maps the cube of side 1 around the origin to one where any two choices are equally far apart.

    Along a categorical axis the choices lie evenly from −½ to ½. The first d columns stay in their
    places, and an axis of more than two choices gets further ones at the end. A stationary kernel
    then has a length scale for each choice, and a quadratic one lets each shift the optimum.
    """

    def __init__(self, choices: Mapping[int, int], distance: float) -> None:
        """`choices` gives their number by axis."""
        self._choices, self._distance = dict(choices), distance
        self.added = sum(count - 1 for count in choices.values() if count > 2)

    def __call__(self, u: Array) -> Array:
        if not self._choices:
            return u
        kept, added = u.copy(), []
        for axis, count in self._choices.items():
            index = np.clip(np.round((u[..., axis] + 0.5) * (count - 1)), 0, count - 1)
            hot = (index[..., None] == np.arange(count)) - 1 / count
            hot *= self._distance / (np.sqrt(2) if count > 2 else 1)
            kept[..., axis] = hot[..., 0]
            added += [hot[..., 1:]] * (count > 2)
        return np.concatenate([kept, *added], axis=-1)
