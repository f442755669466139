"""Every tuning constant of the regression of residuals, with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RegressionSettings:
    window: tuple[int, int] = (6, 160)
    """The runs in a fit: so many times d + 1 without noise, and at most so many, since a fit's
    cost grows with their cube. It never takes fewer than twice d + 1."""
    components: tuple[int, int] = (2, 5)
    """With noise, a · d + b principal components are modelled. The rest hold little but noise."""
    most_components: int = 60
    """Without noise, beyond d."""
    wild: float = 30.0
    """A run is left out if its residuals are so many times those of its neighbours."""
    far_runs: bool = False
    """With noise, whether that limit grows with a run's distance, as it does without."""
    longest_series: float = 0.0
    """With noise, the most for `Shape.length`. Far runs of a simulator that levels off speak for a
    plain quadratic, and what that misses nearby would pass for noise."""
    curvature: bool = True
    """Whether residuals may bend. If not, what is not linear counts as each run's own error."""
    roughness: float = 1e-4
    """The share of the curvature's variance that is each run's own, as kinks would make it."""
    nuggets: tuple[float, ...] = (1e-10, 1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4, 1e7)
    """A noiseless simulator's possible scatter, from rounding or a solver's tolerance, as a
    variance in units of the curvature's between near runs."""
    nugget_evidence: float = 15.0
    """What scatter must add to each component's log evidence before it is believed."""
    curvature_prior: float = 3.0
    """The deviation of the logarithm of a component's curvature from what its slope suggests."""
    least_remainder: float = 1e-3
    """As a share of the noise's variance. Without it, runs on one seed that lie exactly on a plane
    would pass for evidence that seeds differ little."""
    noise_prior: float = 3.0
    """The degrees of freedom with which a component's noise leans to that of all."""
    rounds: int = 5
    """Of MacKay's update for the components' variances."""
    learning_rate: float = 0.25
    """How far one fit moves each parameter's range toward what the curvature shows; 0 for none."""
    learning_damping: float = 1.0
    """The degrees of freedom with which a range resists."""
