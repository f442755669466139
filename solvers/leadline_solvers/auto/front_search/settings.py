"""Every tuning constant of the search for a front, with its reason.

The extent runs from the front's best values to its reference point. Where a pair is indexed by
noise, the second value holds with it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class FrontSettings:
    # The models
    model_points: tuple[int, int] = (140, 200)
    """The most observations that a model holds. Its cost grows with their cube."""
    resolution: float = 2.0**-20
    """Objectives are rounded to this share of their spread. Other units then give the very same
    numbers, and so the same runs."""
    straight: float = 0.5
    """Of the front's range: an objective's warp does not bend within this."""
    warps_from: int = 10
    """Fewer observations fit some warp well by chance."""
    floors: bool = True
    """Whether a least value that several runs share is taken for the least there is."""
    replications_every: int = 120
    """With noise, new points get one more run after each so many, so that the observations that
    a model holds stand for most of the runs."""
    fewest_seed_uses: int = 3
    """Seeds are renewed after d + 2 runs, but serve at least so many points."""
    thrift: int = 40
    """With each so many observations, one fit serves one more point."""
    largest_batch: int = 16
    """But no more than so many, unless workers are idle."""

    # The picks
    baseline: tuple[int, ...] = (120, 80, 36)
    """For 2, 3 and 4 objectives: the most points of the front that a gain is measured against."""
    least_range: float = 0.5
    """Of an objective's spread. A front of one point has no range of its own."""
    early: int = 4
    """That spread is taken from the first so many times d + 1 observations."""
    bold_every: tuple[int, int] = (4, 16)
    """One pick in so many looks beyond the front's ends and doubts the models; and one in so many
    doubts the floors too."""
    boldness: float = 2.0
    """The factor on the standard errors and on the extent for such a pick."""
    candidates: int = 60
    """Of each kind, and in each round of refinement."""
    refinements: int = 3
    """Rounds in which the best candidates are varied."""
    moves: tuple[float, float] = (0.01, 0.4)
    """The range of a candidate's distance from its parent, in box widths."""
    to_bound: float = 0.3
    """How often a parameter that is drawn afresh goes to a bound, where designs often end up."""
    descents: bool = True
    """Whether candidates descend to the models' front, which sampling alone would miss where
    several constraints meet."""

    # The answer
    predictions: bool = True
    """Whether the answer may hold points that have not run."""
    anchors: int = 5
    """Without noise, so many runs stay in the answer whatever is predicted. All predictions share
    the models' errors, and may all be infeasible at once."""
    caution: tuple[float, float] = (1.0, 0.5)
    """Standard errors that count against a point."""
    handicap: float = 1e-3
    """Of the extent: without noise, what a prediction must gain to replace a run."""
    limit_margin: float = 2.0
    """Standard errors by which a predicted point must keep each constraint."""
    closing_share: float = 0.25
    """Without noise the last runs go to the answer's predicted points, up to this share of all."""
