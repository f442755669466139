"""The analysis's tuning constants."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AnalysisSettings:
    # The work that it may do.
    samples: int = 8000
    """Read at most; a larger study is thinned."""
    values: int = 300_000
    """Samples times parameters, likewise."""
    fitted_points: int = 140
    """For the hyperparameters, whose every evaluation costs the cube of this."""
    noisy_points: int = 400
    """For the final model of a noisy output, where further points still average noise out."""
    predicted_values: int = 30_000
    """Those points times the parameters, at most."""
    evaluations: int = 45
    """Of the evidence, in a model's main fit. Its trials of warps get a third each."""
    modelled_limits: int = 12
    """The nearest constraints get a model, or fewer with many parameters."""
    other_outputs: int = 50

    # Where it looks.
    reach: float = 3.0
    """A region is at most so many times as wide as its samples are spread."""
    near_tolerances: float = 200.0
    """Samples within so many tolerances of the answer mark the window for ranges and slopes."""
    zoom: float = 0.35
    """A window gets a model of its own if it is narrower than this share of the region."""
    too_wide: float = 2e-3
    """Bounds are far too wide if the window is narrower than this share, and then do not count."""
    resolution: float = 2e-3
    """Without noise, points closer than this share of the window add only rounding errors."""

    # What counts as about as good.
    share_of_value: float = 0.01
    share_of_gain: tuple[float, float] = (0.005, 0.02)
    """Limits on that, since a value's size means nothing near 0 or with a large offset."""
    ordinary: float = 0.1
    """The gain is over the start, or over the setting that only this share of the region beats."""
    misfit_rise: float = 3.84
    """A fit's tolerance in residual variances, where that is less: χ² at 95%."""
    most_blur: float = 0.1
    """Of the gain over a median setting. Noise widens the tolerance no further than this."""

    # How many points it takes.
    spare_points: int = 4
    """Beyond one for each parameter, before there is any model."""
    most_needed: int = 40
    """Among many parameters few matter, and so many points may find them."""
    ample: float = 2.0
    """With fewer than so many times the points needed, a model is rough at best."""
    scarcity: float = 1.5
    """With just the points needed, errors are raised by so many times their size: hyperparameters
    that were fitted to a few points flatter them, even when one is left out."""
    most_missed: float = 0.4
    """The share of the variation that a rough model may have put down to the wrong parameters."""

    # The model.
    variances: tuple[float, ...] = (0.3, 0.003, 3.0, 2.0, 5.0, 0.01, 0.003)
    """The prior's, for each of `gp.relevance.KINDS`: most outputs are smooth with a trend."""
    length: float = 0.5
    """Times √d (Hvarfner, Hellsten and Nardi, 2024)."""
    spreads: tuple[float, float, float] = (1.0, 2.0, 3.0)
    """Of the logarithms of length scales, of parameters' weights, and of variances."""
    plain_start: float = 8.0
    """How far below the prior's, in logarithms, a second start puts all but quadratic terms."""
    parsimony: float = 1.5
    """The log evidence that a parameter must earn to stay in a model, and a warp to be used."""
    inert_share: float = 0.3
    """The prior probability that a parameter has no effect at all."""
    cluster: float = 0.06
    """Points within this share of the window, times √d, are left out together in validation."""
    least_evidence: float = 5.0
    """Over a model with no parameters. Fitting hyperparameters to pure noise earns a little."""
    explained: tuple[float, float] = (0.2, 0.8)
    """The shares of left-out variance from which a model is rough, and good."""
    mostly: float = 0.5
    """It is also rough if it predicts this share of them twice as well as their median does."""
    precise: float = 0.02
    """Of a typical value's height. Finer predictions do not count in the choice of a warp."""

    # Conclusions.
    sure: float = 1.96
    """Standard errors by which a range must hold at each end: 95% for the two."""
    very_sure: float = 2.6
    """The same, for saying that a parameter's value does not matter."""
    near_limit: float = 0.05
    """A limit within this share of the window may bind."""
    recent: float = 0.35
    """The last share of the runs, whose progress tells of the progress to come."""
    draws: int = 200

    def points_needed(self, parameters: int) -> int:
        return min(parameters + self.spare_points, self.most_needed)
