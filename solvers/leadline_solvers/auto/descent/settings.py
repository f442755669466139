"""Every tuning constant of the descent, with its reason. Lengths are in typical ranges."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DescentSettings:
    affordable: float = 1.5
    """The descent is used where a quadratic has more than this many coefficients for each
    observation that a local model holds. At infinity it is off."""
    fewest_gradients: int = 4
    """That the budget must pay for. With fewer the global search gains as much, and sooner."""
    workers: float = 0.25
    """The most workers for each parameter. More would mostly wait for its line searches."""

    # The test of smoothness
    directions: int = 2
    """Each costs three runs."""
    coarse: float = 0.03
    """The spacing of the runs that show the trend. Narrower basins count as roughness."""
    fine: float = 1e-3
    """The distance of the run that should lie on that trend."""
    roughness: float = 0.1
    """How far that run may miss it, as a share of the trend's change."""

    # The differences
    spacings: tuple[float, float] = (1e-9, 1e-2)
    """The limits of their length."""
    refinement: float = 30.0
    """When the descent stalls they become this much shorter, for as long as that helps."""

    # The Hessian
    memory: int = 4096
    """The numbers that the stored path may hold."""
    contrary: float = 0.05
    """No diagonal is read from the secants once this share of their curvature is negative, which a
    sum of convex functions of one parameter each never gives."""
    recency: float = 0.6
    """The weight in that diagonal of each secant, against the next."""
    floor: float = 0.02
    """Of the median: what is added to each parameter's sums, lest one that has hardly moved
    count."""

    # The line search
    precision: float = 0.1
    """It ends once a parabola would move its best point by under this share. A gradient costs many
    runs, so it pays to use each well."""
    growth: float = 4.0
    """The most by which one trial exceeds the last."""
    shrinkage: float = 0.1
    """And the least share of it that the next is."""
    trials: int = 12
    """The most in one search."""
    blocked: int = 2
    """After so many in a row have met failed runs the descent ends. It cannot follow their edge."""
    at_once: int = 4
    """The most that run side by side."""
