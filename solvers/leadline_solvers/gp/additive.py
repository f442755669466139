"""A kernel for parameters that act separately."""

import numpy as np

from leadline_solvers.gp.kernels import Array, Inputs, Kernel, Pairs, Profile


class Additive(Kernel):
    """The mean, over the parameters, of a function of the distance along each alone."""

    def __init__(self, profile: Profile, length: float) -> None:
        self._profile, self._length = profile, length

    def parts(self, pairs: Pairs) -> list[Array]:
        gaps = self._gaps(pairs)
        return [np.asarray(sum(self._profile(gap * gap)[0] for gap in gaps)) / len(gaps)]

    def diagonal(self, inputs: Inputs, variances: Array) -> float:
        return float(variances[0])

    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> Array:
        gaps = self._gaps(pairs)
        pulls = np.column_stack([(self._profile(gap * gap)[1] * gap) @ weights for gap in gaps])
        return np.asarray(-pulls * variances[0] / (self._length * len(gaps)))

    def _gaps(self, pairs: Pairs) -> list[Array]:
        axes = zip(pairs.a.x.T, pairs.b.x.T, strict=True)
        return [(ours[:, None] - theirs) / self._length for ours, theirs in axes]
