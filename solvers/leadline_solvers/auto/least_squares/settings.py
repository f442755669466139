"""Every tuning constant of the least-squares search, with its reason.

A stencil is d + 1 runs. Lengths are in each parameter's range. Where a pair is indexed by noise,
the second value holds for a noisy simulator.
"""

from dataclasses import dataclass, field

from leadline_solvers.calibration.settings import RegressionSettings


@dataclass(frozen=True)
class LeastSquaresSettings:
    enabled: bool = True
    """Whether `auto` models residuals at all."""
    regression: RegressionSettings = field(default_factory=RegressionSettings)

    # The first stencil
    probe: tuple[float, float] = (0.05, 0.2)
    """The length of a probe. Noise hides what a short one changes."""
    probe_tries: int = 6
    """Along one axis, before it is left to the later runs."""
    pass_stragglers: bool = True
    """Whether steps begin while probes still run, if idle workers' runs give their slopes."""
    overshoot: tuple[float, float] = (10.0, 1.0)
    """A probe is too long if it changes the residuals by so many times their size; the second once
    that has shown its first range to be no guide."""
    speck: float = 1e-3
    """A probe that noise hides is too short if its range is less than this share of the box."""
    rounding_error: float = 1e-9
    """A start below this share of the longest range counts as 0 once its probe shows nothing."""
    faint: float = 1e-4
    """A probe is also too short if it changes the residuals by less than this share of them."""
    fair_stretch: float = 16.0
    """Noise may hide a probe of a sound range until it is so many times longer."""
    log_range: float = 0.25
    """The first range of a logarithmic parameter, in scaled units."""
    grid_range: float = 3.0
    """The least first range of a parameter on a grid, in the grid's steps."""
    longest_range: float = 30.0
    """A parameter that may change its sign may get a range of so many times its size."""
    reaching: float = 0.5
    """Its range is then the distance that changes the residuals by this share of their size."""

    # Steps
    first_radius: float = 0.5
    ratios: tuple[float, float] = (0.1, 0.7)
    """Shares of its predicted gain: below one a step has failed, above the other it is good."""
    shrinkage: float = 0.5
    growth: float = 2.5
    """The radius after a failed and after a good step, in units of its length."""
    deepest_cut: tuple[float, float] = (0.1, 0.5)
    """The least factor for the radius after a failed step, which may have been short or unlucky."""
    iterations: int = 8
    """Of the search for the model's minimum."""
    caution: tuple[float, float] = (0.5, 1.0)
    """A step is run if its gain is so many times what the model's errors are expected to cost."""
    margin: float = 2.0
    """The standard errors by which a step keeps inside a measured constraint."""
    answer_margin: float = 1.5
    """Those by which an answer must. It is less, so that a step's end still passes."""
    violation_price: float = 100.0
    """What breaking a constraint costs a step, in units in which its slope is at most 1."""
    wariness: float = 1.0
    """How much of the model's variance counts against a point when there is noise."""
    wall_reach: float = 10.0
    """The radii within which runs show where the simulator fails."""
    leap: float = 1.0
    """The radius of a step that is tried across a region where runs fail; 0 for none."""
    leap_gain: float = 4.0
    """It must promise so many times the gain of the step that keeps off that region,"""
    leap_apart: float = 0.25
    """and end at least this share of its length from every run."""

    slow_gain: float = 0.1
    """Once a step promises less than this share of the misfit, the next values of grids are tried;
    0 for never."""

    # Runs that improve the model
    candidates: int = 24
    """Random ones, besides those along the directions that are least known."""
    nearest_design: float = 0.03
    """Without noise they lie at least this share of the radius away."""
    widest_design: float = 3.0
    """With noise they lie up to so many radii away."""
    widest: float = 1.0
    """Nor do they widen the region beyond this."""
    widening: float = 1.2
    """The factor for the radius after one that had to lie far out."""
    hidden: float = 3.0
    """Noise hides a slope whose square is less than so many times its error's."""
    plain: float = 30.0
    """Unless, over its range, that square is so many times the noise's variance: the error is then
    the curvature's, which a longer range would make worse."""
    lengthening: float = 1.1
    """The factor for that parameter's range in each iteration."""
    closing: float = 0.7
    """Without noise, that after one that was run in place of a step."""
    worth_pairing: float = -0.3
    """They may share the steps' seed if `Shape.own` is below this."""
    most_paired: float = 0.5
    """The share of a fit's runs on the steps' seed beyond which steps too get fresh seeds."""
    idle_turns: int = 12
    """The iterations that one decision may take to find something worth running."""
    distinct: float = 0.2
    """A step is left out if a run is pending within this share of its length."""

    # Convergence without noise
    tolerance: float = 1e-9
    """The share of the misfit that is not worth another run."""
    exact: float = 1e-22
    """A misfit is none at all below this share of the first one, and of `Descent.sensitivity`."""
    progress: float = 1e-7
    """The share of the misfit that counts as a gain."""
    patience: int = 4
    """Stencils without a gain, after which the simulator is too rough for more."""

    # The Jacobian at the answer, without noise
    jacobian: bool = True
    """Whether it is measured. If not, the intervals rest on whichever runs lie near."""
    jacobian_budget: int = 5
    """In stencils. A smaller budget keeps no runs back for it, since the search needs them all."""
    long_step: float = 1e-2
    """Probes are sized by the slopes at the last step that promised this share of the misfit."""
    difference: float = 2e-3
    """A probe changes the residuals as much as this share of a typical parameter does, which
    balances the curvature's error against that of outputs with six digits."""
    difference_in_errors: tuple[float, float] = (0.02, 0.5)
    """But within these multiples of a measurement's error. Curvature can then hide only those
    slopes that would leave a parameter unknown anyway."""
    least_difference: float = 1e-7
    """Where the match is exact, this share keeps it clear of rounding."""
    longest_difference: float = 0.01
    longest_rounded: float = 0.1
    """In ranges; the second where coarsely rounded outputs need more."""
    difference_slack: float = 10.0
    """A probe is repeated if it turns out to be so many times too long or too short,"""
    difference_tries: int = 4
    """until there are so many along its axis."""
    faint_slope: float = 10.0
    """A direction gets a longer probe of its own if its slope is below so many times its error."""

    # The global search
    global_search: bool = True
    restarts: int = 5
    """Descents in a row that must fail to find a lower minimum before the search ends."""
    restart_cost: float = 4.0
    """The stencils that one is expected to take."""
    lower_basin: float = 0.1
    """The chance that it finds a much lower minimum."""
    global_share: float = 0.4
    """With noise, the most of the runs that restarts may take."""
    hope: tuple[float, float] = (4.0, 40.0)
    """A descent is given up once so many times its predicted gain would not reach the leader; the
    second where the radius cut its step short."""
    real_gain: float = 1e-3
    """The share of the misfit by which another minimum is lower, rather than the same one."""
    most_minima: int = 8
    """Those besides the leader's that are remembered, each of which lengthens the search."""
    ordinary_box: float = 100.0
    """A box of up to so many times a parameter's size is taken to be meant, and searched evenly."""
    global_model: bool = True
    """Whether global runs go where a model of the residuals is low, or anywhere."""
    global_lengths: tuple[float, ...] = (0.05, 0.12, 0.3, 0.8)
    """The length scales that it chooses from, in diagonals of the box."""
    apart: float = 0.05
    """In the same unit, how far global runs keep from all others."""
    same_basin: float = 0.1
    """In ranges, how near to a known minimum a descent is given up."""
    global_points: int = 120
    global_candidates: int = 300
    """The runs that the global model rests on, and the points that it chooses from."""
    optimism: float = 1.0
    """The standard errors that the global model takes off the norm of the residuals."""
