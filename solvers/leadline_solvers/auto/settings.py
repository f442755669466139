"""Every tuning constant of the default solver, with its reason.

A stencil is d + 1 observations. The spread is how far a typical point lies above the best. Where a
pair is indexed by a condition, the second value holds when that is true.
"""

from dataclasses import dataclass, field

from leadline_solvers.auto.descent.settings import DescentSettings
from leadline_solvers.auto.least_squares.settings import LeastSquaresSettings


@dataclass(frozen=True)
class Settings:
    least_squares: LeastSquaresSettings = field(default_factory=LeastSquaresSettings)
    """Those of the search that takes calibrations."""
    descent: DescentSettings = field(default_factory=DescentSettings)
    """Those of the quasi-Newton descent."""

    # The opening
    opening_points: int = 3
    """Points that must differ before the global search begins, the start among them."""
    opening_share: float = 0.1
    """A long study in a box spreads this share of its runs beyond a head start, times
    `unseen_basin`ᵈ."""
    spread_candidates: int = 30
    """A spread point is the loneliest of so many random ones."""
    boundary_weight: float = 2.0
    """How lonely a point can count, for its mean distance from the box's sides."""

    # Scaling
    scaling: bool = True
    """Whether to probe for each parameter's typical range."""
    narrow: float = 0.02
    """What counts as next to nothing: of a box, of the user's unit, or of a usual change."""
    first_probe: float = 0.04
    """The length of a probe, in typical ranges."""
    contractions: int = 8
    """Rounds of probes after which the start is taken for a minimum, and the box kept."""
    shrinkage: tuple[float, float] = (0.01, 0.05)
    """The limits of the factor by which one round shortens the probes."""
    first_shrinkage: float = 0.5
    """The upper limit in the first round, whose probes may just have lain across the slope."""
    probe_lead: float = 2.0
    """Probes aim this far beyond the vertex of the parabola through the last ones."""
    growth: tuple[float, float] = (10.0, 1e4)
    """The limits of the factor by which one round lengthens a probe."""
    few_axes: int = 6
    """With more, a probe may change less, by the square of the ratio: each axis has a smaller part
    in the usual change, and some are flat at the start by chance."""
    toward_bound: float = 0.75
    """Probes go only this far to a bound: simulators are often wild at the very edge."""

    # Noise
    varied_seeds: bool = True
    """Whether each point gets a seed of its own while repeats agree."""
    faint: tuple[float, float] = (300.0, 10.0)
    """Noise is ignored while all points span the first number of its standard deviations, and the
    lowest points the second. The search without noise learns a narrow valley much sooner."""
    check_growth: tuple[float, float] = (3.0, 1.4)
    """How the history grows between checks: for outputs that never tie, and else."""
    fewest_checks: tuple[int, int] = (1, 6)
    """The checks before a simulator counts as noiseless, likewise."""
    check_neighbours: int = 3
    """A run is suspect if it stands out from most of so many."""
    noise_repeats: int = 12
    """The latest repeats that give the noise's size."""
    noise_freedom: int = 5
    """Until the noise has so many degrees of freedom, new seeds begin with a repeat."""
    noise_confidence: float = 0.97
    """Of the upper bound on the noise."""
    visible: float = 4.0
    """Standard deviations beyond which a difference is no chance."""
    rare_draw: float = 10.0
    """A rare draw is this many times the usual differences."""
    resolvable: float = 1.0
    """Rare draws count in full while under this many spreads times the budget's root."""
    rare_share: float = 0.34
    """Beyond that they are set aside, if they spoil at most this share of runs and of seeds."""
    telling_draws: int = 30
    """They are also set aside if the budget holds fewer: too few to show where they are
    likelier."""
    runs_for_risk: int = 6
    """In one observation of a risk measure, or of a paired test."""
    pooled_runs: int = 4000
    """The residuals that give a quantile's distance from the mean."""
    central_levels: float = 0.2
    """A quantile this near the median is read from each observation's own runs."""

    # The scheduler
    global_search: bool = True
    """Off, the local search gets every run once it has begun."""
    local_search: bool = True
    """Off, the global search gets every run."""
    greed: float = 0.33
    """A search's claim is in proportion to this power of its expected gain."""
    global_weight: float = 2.0
    """How much more a gain counts for the global search, whose runs also map the box."""
    model_error: float = 1e-5
    """Of the spread: what a search may gain beyond what its model expects."""
    fading: float = 1.5
    """The power of its fruitless stencils by which a claim fades."""
    local_patience: tuple[float, float] = (3.0, 8.0)
    """Fruitless stencils of the local search that count as one: without and with noise."""
    digit: float = 1.0
    """The claim of a noiseless local search that is still gaining, however little."""
    unseen_basin: tuple[float, float] = (0.7, 0.8)
    """To the power d: the global search's claim on a box for what its model has not seen. It is
    more with noise, where the local search never converges and leaves it the rest."""
    unseen_patience: float = 8.0
    """In stencils for each known basin: the fruitless runs that halve that claim."""
    head_start: tuple[int, int] = (8, 100)
    """The global search may have the first so many stencils, up to so many observations."""
    lead_patience: tuple[float, float] = (3.0, 6.0)
    """In stencils: fruitless runs that end that head start: without and with noise."""
    lead_gain: float = 1e-4
    """A descent gets every run while each step adds this share to what it has gained."""
    local_fee: float = 8.0
    """In stencils: the runs after which a local model of noisy outputs is as good as the global."""
    real_gain: float = 0.01
    """Of the spread: a smaller gain counts as fruitless."""
    early: int = 4
    """The spread is taken from so many stencils: later points lie on low ground."""
    final_search: int = 40
    """In stencils for each basin: fruitless runs after which a converged study stops."""
    queue: float = 0.25
    """Requests beyond the workers, as a share of them."""
    thrift: int = 60
    """With each so many observations, one fit serves one more point."""
    parameters_a_point: int = 10
    """And likewise with each so many parameters."""
    cheap_fit: int = 800
    """But only by one for each so many observations times parameters: a small fit is cheap."""
    most_designed: int = 48
    """Beyond so many points in a batch, the rest are drawn at random."""

    # Racing
    race_every: float = 10.0
    """In stencils: the global search's runs between challengers."""
    race_effort: tuple[int, int] = (2, 10)
    """In stencils: the least and the most that a challenger runs."""
    same_place: float = 0.05
    """In typical ranges: searches this close are after one minimum."""
    clear_lead: float = 1.7
    """Standard errors by which an answer must be lower to replace another."""
    optimism: float = 10.0
    """A challenger may gain this many times what its model predicts."""
    paired_share: float = 0.005
    """Of the budget, for each side of a paired test."""
    takeover: int = 2
    """Iterations after which a new local search knows its place better than the global model."""
    first_radius: float = 0.2
    """The most that a new local search's radius is, in typical ranges."""
    covered: float = 2.0
    """A new local search looks to the points of so many stencils around it."""
    remembered: int = 20
    """Starts, minima and basins."""

    # Grids and choices
    choice_distance: float = 0.7
    """In box widths: how far apart the global model takes two choices to be, before any fit."""
    choices_share: float = 0.2
    """The opening tries each choice, as far as this share of the budget goes."""
    other_choices: tuple[float, float] = (0.15, 0.6)
    """The share of global picks that must try another choice than the best point's: the second
    when little is left to gain there."""
    held_below: float = 0.4
    """In a grid's steps: a narrower trust region no longer moves along it."""
    least_steps: float = 1.0
    """But it stays this wide where there is noise, or nothing continuous to refine."""
    idle_turns: int = 2
    """Further iterations when one finds only points that have run, before any new one will do."""
    completions: int = 1
    """Settings of the grids, in each iteration, for which the rest is optimized on the models."""
    neighbour_share: float = 0.5
    """Of the global search's picks while a local search leads: those that seek any gain at all,
    since the local search tries no other choices."""

    # Selection among the last candidates of a noisy grid
    selection: bool = True
    """Off, the models' answer stands."""
    selection_share: float = 0.3
    """It may have the last runs, up to this share of the budget."""
    contenders: int = 8
    """The most that it compares. A domain of no more points goes to it at once."""
    fewest_contenders: int = 3
    """However sure the model is."""
    shortlisted: float = 0.7
    """It begins once they hold this share of the chance of being the best."""
    prior_doubt: float = 2.0
    """The factor on the model's standard errors, so that the replications soon outweigh it."""
    losses: bool = True
    """The selection weighs rare large losses by how often each contender has had them."""
    sure: float = 0.995
    """The probability at which a choice is settled. One below its complement is run no more."""
    fewest_rounds: int = 4
    """Before either happens."""
    most_rounds: int = 40
    """Rounds are made large enough that the runs left would pay for so many with all contenders."""
    chance_draws: int = 2000
    """From the posterior, for each estimate of the chances."""

    # The global model
    global_points: int = 150
    """The most that it holds. Its cost grows with their cube."""
    cell: float = 0.012
    """Over √d: it takes one of a local search's points from each cell of this width."""
    beyond_box: float = 0.25
    """It takes points up to this far outside the search box."""
    widening: int = 5
    """In stencils: each time that so many runs were fruitless, a box inside the bounds doubles."""
    warps: bool = True
    """Whether outputs are warped."""
    straight_within: float = 8.0
    """A warp does not bend within so many standard deviations of the noise."""
    decades: float = 1e3
    """Positive values that span this factor and fall below the noise show that it shrinks with
    them."""
    log_axis_gap: float = 2.0
    """A positive parameter may get a logarithmic axis if 0 is this close, in box widths."""
    plateau: float = 5.0
    """Values that stand this many times the others' range above them count as failures."""
    label_noise: float = 0.3
    """Expected of the failure classifier's labels, which are ±1."""
    length: float = 0.3
    """Over √d: the median of the length scales' prior."""
    length_spread: float = 1.0
    """The deviation of their logarithms."""
    trend_shares: tuple[float, ...] = (0.4, 0.3, 0.2, 0.2, 0.02)
    """Of the output's variance: slopes, products, a bowl, squares and cubes."""
    bands: tuple[int, ...] = (3, 8, 24)
    """The main effects' bands of frequencies, in half waves across the box."""
    band_shares: tuple[float, ...] = (0.008, 0.001, 0.0004)
    """Of the output's variance."""
    fine_length: float = 0.05
    """Over √d: of a second kernel, for narrow features."""
    fine_share: float = 0.0003
    """Of the output's variance."""
    variance_spread: float = 3.0
    """The deviation of those shares' logarithms."""
    noise_shares: tuple[float, ...] = (0.15, 0.02, 0.7)
    """Of the noise that repeats show: what a seed adds everywhere, what it adds in places, the
    rest."""
    noise_spread: float = 1.5
    """Likewise for the noise that a seed does not explain."""
    high: float = 1e-3
    """The variance of the misfit that it allows a high value, for each squared deviation of
    height."""
    nugget: float = 1e-4
    """The share of the output's variance that no part explains."""
    nugget_spread: float = 4.0
    """The deviation of its logarithm."""
    fit_evaluations: int = 16
    """Of the evidence in one fit; the next goes on from there."""
    few_points: int = 50
    """Beyond so many, a fit gets fewer, and races another variant only now and then."""
    slack: float = 2.0
    """A constraint gets no model if it holds by so many times its range."""
    low_share: float = 0.67
    """Basins are sought among this share of the points."""
    hill: float = 0.05
    """In deviations of the output: the least height of a hill between two basins."""

    # The global search's picks
    near: tuple[float, float] = (0.15, 0.3)
    """In box widths: the reach of a pick near the best point, without and with noise."""
    far_every: int = 5
    """While it holds the best point, one pick in so many may go anywhere."""
    hovering: float = 2.0
    """In stencils: after so many fruitless runs, half its picks aim below the best point anyway."""
    ambitions: tuple[float, float] = (0.02, 0.6)
    """Otherwise its target lies between so many deviations below the best."""
    gap_share: float = 0.3
    """Or the pick goes to the widest gap, this often."""
    boundary_discount: float = 1.0
    """How far such a pick is marked down near the boundary."""
    reflection: bool = True
    """Whether candidates that break a known constraint are mirrored in it. Off, they are projected,
    and pile up on its corners."""
    crowded_reach: float = 0.33
    """The reach of near picks grows as this power of the runs in flight, as fewer steps must go as
    far."""
    noise_discount: float = 1.0
    """How far a pick is marked down where noise exceeds the model's error."""
    candidates: int = 80
    """Of each kind, and in each round of refinement."""
    refinements: int = 5
    """Rounds in which the best candidates are varied."""
    refined_picks: int = 2
    """In a batch; the rest choose among the same candidates."""
    elite: int = 8
    """The best candidates, which are looked at closely."""
    elitism: float = 3.0
    """How strongly candidates favour the lowest points."""
    moves: tuple[float, float] = (0.008, 0.25)
    """The range of a candidate's distance from its parent, in box widths."""
    descent_iterations: int = 15
    """Of the descent to the model's minimum."""
    descent_tolerances: tuple[float, float] = (1e-7, 1e-4)
    """In deviations of the output: the second where grids will round its end."""
    global_margin: float = 1.0
    """Standard errors by which a constraint must hold at that minimum."""
    caution: float = 0.5
    """Standard errors that count against its recommendation."""

    # The local model
    window: tuple[int, int, int] = (50, 10, 320)
    """It holds so many observations, plus so many for each parameter, up to the third."""
    close: float = 2.0
    """In radii: the observations that the model is mainly about."""
    crowd: float = 2.5
    """In radii: when more runs lie within this than the window holds, new points get several."""
    nearby: float = 3.0
    """In radii: what a few steps could reach."""
    jump: float = 5.0
    """In radii: the centre moves to no observation farther away."""
    borrowed: float = 100.0
    """In radii: it takes other searches' observations up to here."""
    horizon: float = 100.0
    """In radii: and its own up to here."""
    seed_effects: bool = True
    """Whether it models what each seed adds, so that common seeds cancel noise."""
    seed_uses: int = 2
    """In stencils: points after which the seeds are renewed."""
    seeded_ratio: float = 3.0
    """Noise counts as common when the seeds' part is this many times the rest."""
    smooth_length: float = 2.5
    """In radii, of the smooth remainder."""
    kinked_length: float = 3.0
    """In radii, of the kinked remainder."""
    first_variances: tuple[float, ...] = (
        *(1.0, 0.1, 0.02, 0.002),
        *(0.3, 0.1, 0.02),
        *(0.1, 0.003),
        *(0.5, 0.05, 0.02),
        *(1e-4, 1e-4, 1e-3),
    )
    """Where the first fit starts, for each part in `local_search.window`."""
    freedom: tuple[float, ...] = (0.25,) * 8 + (0.125,) + (0.25,) * 4 + (0.025, 0.5)
    """The hyperprior's degrees of freedom for each of them."""
    few_observations: int = 20
    """With fewer, those are cut in proportion."""
    fit_rounds: int = 3
    """Of the evidence's update; the next fit goes on from there."""
    most_distrust: tuple[float, float] = (0.03, 1.0)
    """The most that the squared relative misfit of high values may be, without and with noise. At 1
    a model can ignore the walls of a narrow valley, and never learn its shape."""
    tamed: float = 20.0
    """Beyond so many typical differences, a value counts only by its logarithm."""
    wild: float = 8.0
    """Beyond so many, the model is taken to be blind to it."""
    exactness: tuple[float, float] = (1e-5, 1e-3)
    """The noise's variance and the kinks' share under which the model counts as exact."""
    smoothing: bool = True
    """Whether a noiseless simulator may be found rough, and smoothed over."""
    first_roughness: float = 0.03
    """The variance from which a trial of smoothing starts."""
    axes_every: int = 4
    """Iterations between trials of logarithmic axes."""
    axes_differ: tuple[float, float] = (0.05, 1000.0)
    """In radii: the trial is made if they would move the points by this much."""
    clear_evidence: float = 2.0
    """The gain in log evidence that a change of model needs."""
    most_folds: float = 1.5
    """A logarithmic axis spans a factor of e to this power at most, on either side."""
    beyond_bound: float = 1e-3
    """The logarithm diverges this far below the bound, which so stays within reach."""
    wall_ridge: float = 0.02
    """The penalty on the failure classifier's slopes."""
    wall_evidence: float = 0.25
    """The share of a constant rate's misfit that it must explain."""

    # The local step
    margin: float = 2.3
    """Standard errors by which a step must keep each constraint."""
    answer_margin: float = 1.84
    """And an answer. It is less, so that the next fit seldom disowns it."""
    margin_kept: float = 0.7
    """The step is taken again if this share of the margins at its end exceeds those at its base."""
    active: float = 0.02
    """In radii: a limit this close counts as active."""
    violation_price: float = 100.0
    """In the subproblem, against a gain of 1."""
    step_iterations: tuple[int, int] = (12, 22)
    """Of the subproblem, without and with constraints."""
    step_shares: tuple[float, ...] = (1.0, 0.6, 0.3)
    """The parts of a step that are weighed."""
    step_caution: float = 0.3
    """Standard errors that count against its gain."""
    stickiness: float = 0.7
    """Standard errors by which an observed point must beat the centre."""
    telling: float = 1.7
    """A test judges the radius if the gain is so many times its noise."""
    known_enough: float = 0.8
    """A step needs no test if its error is under this share of a test's noise."""
    worth_testing: float = 0.25
    """Nor if its gain is under this share of the loss from the gradient's error."""
    step_weight: tuple[float, float] = (0.5, 0.3)
    """What a sample must gain to share a step's batch: when testing, and averaging."""

    # The local design
    shells: tuple[float, ...] = (0.3, 0.6, 1.0, 1.6)
    """In radii: where the candidates lie."""
    directions: int = 6
    """The fewest on each shell."""
    gradient_width: float = 0.3
    """In radii: the gradient that matters is the one averaged over this width."""
    hessian_width: float = 0.7
    """And the Hessian over this."""
    breadth: tuple[float, float] = (0.55, 0.18)
    """Wide samples also show what lies beyond, so a gain is multiplied by this power of its
    distance: the second where common seeds make close samples precise."""
    least_stiffness: float = 0.03
    """Of the mean curvature: the least that any direction counts as."""
    varieties: tuple[float, float] = (0.3, 2.0)
    """The spread of the first random points' log distances: the second after failures."""

    # The trust region
    ratios: tuple[float, float] = (0.1, 0.6)
    """A step is bad or good by its true gain over the predicted one."""
    one_step_tells: float = 6.0
    """With so many parameters, one step counts half."""
    short_step: float = 0.3
    """In radii."""
    full_step: float = 0.9
    """In radii."""
    advance: float = 1.5
    """After a good long step, the radius is this many times its length."""
    closing: float = 0.6
    """The factor after a good short step, or when the search stalls."""
    retreat: float = 0.7
    """The factor after a bad step or a failed run."""
    sharpening: float = 0.4
    """The factor when detail is next, and the least after a bad step."""
    typical_shell: float = 0.9
    """The radius drifts until the design picks its points about this far out."""
    sure_growth: float = 1.15
    """The least factor after a full step that needed no test."""
    drowned: float = 0.3
    """Noise drowns an output whose variance across the region is under this share of its own."""
    drowned_growth: float = 1.7
    """The factor for each stencil while it does."""
    widest_margin: float = 0.15
    """Of a constraint's range: the region grows while a margin is wider."""
    floor_rate: float = 0.3
    """How quickly it grows to what margins and seeds need."""
    rough_haste: float = 0.35
    """The power of each shrinking, while a noiseless model is not exact."""
    kink_brake: float = 0.9
    """How far kinks slow the shrinking."""
    smoothing_points: int = 5
    """In stencils: the close points that smoothing gets before detail is next."""
    smoothed_enough: tuple[float, float] = (0.02, 0.1)
    """And what it has left to gain by then, of the roughness: without and with noise."""
    fruitless_stencils: tuple[int, int] = (3, 5)
    """Without noise or gain: after the first an exact model shrinks, and the second is a turn of
    smoothing."""
    stall: tuple[float, int] = (0.2, 1000)
    """Runs with no gain after which a noiseless search closes in: of the budget, and at most."""
    reshaping: tuple[float, float] = (0.5, 0.1)
    """The shape moves this far in d + 2 runs, plus so many times d²."""
    most_rate: float = 0.5
    """And at most this far in one iteration."""
    most_bend: float = 3.0
    """The logarithm of the most that one direction's curvature counts against the others."""
    pull: float = 0.5
    """How far the slope masks curvature."""
    blur: float = 3.0
    """And how far noise does."""
    limit_stiffness: float = 0.1
    """Without noise, how far an active limit counts as curvature."""
    most_stretch: float = 1e6
    """The longest axis over the shortest."""
    widest: tuple[float, float] = (0.6, 3.0)
    """The most that a region spans: of the box, and in typical ranges beyond its centre's size."""
    full_shape_up_to: int = 64
    """With more parameters the axes stay their own, which keeps the state small."""
    smallest_extent: float = 1e-11
    """A search has converged when its region is this small."""
    polished: tuple[float, float] = (1e-7, 1e-16)
    """Or, without noise, when it is this small and predicts only this share of the spread."""
