"""The first runs of a study, and the place where its first local search begins."""

import numpy as np
from scipy.spatial.distance import pdist

from leadline_solvers.auto.observations import SURVEY
from leadline_solvers.auto.survey import Map
from leadline_solvers.auto.turn import Turn
from leadline_solvers.space import Array


def begin(turn: Turn) -> None:
    """Start the leader at the best imported point, the best of a survey, or the start. The survey
    takes several turns."""
    task, state = turn.task, turn.state
    if not state.unused:
        state.unused = max(int(turn.history.replication.max(initial=-2)) + 2, 0)
        state.survey.seeds = state.new_seeds(turn.targets.fewest_runs)
        if turn.known.done.any():
            state.leader = turn.new_region(*_warm_start(turn))
            return
        if state.survey.seeds.count == 1 and turn.runs_left > 1:
            # This run shows the noise, and with one worker the method, before more are spent.
            turn.ask([task.start], state.new_seeds(1), 0)
            if not turn.idle_points(1):
                return
    if points := _survey_size(turn):
        _survey(turn, points)
    else:
        state.leader = turn.new_region(task.start, turn.first_radius)


def _survey_size(turn: Turn) -> int:
    """How many points to spread over the box before any local search."""
    size, affordable = turn.task.dimension, turn.allowance.budget // turn.targets.fewest_runs
    points = min(5 * size + 2, affordable // 8)
    return points if turn.small_box and not turn.task.constraints and points > size + 1 else 0


def _survey(turn: Turn, points: int) -> None:
    task, state, survey = turn.task, turn.state, turn.state.survey
    done, asked = np.count_nonzero(turn.known.done), survey.runs // survey.seeds.count
    if done < 0.7 * points and not (done and asked >= 2 * points + turn.allowance.parallelism):
        survey.seeds = turn.sound(survey.seeds)
        wanted = max(points * (not asked), turn.idle_points(survey.seeds.count), 1)
        spread = _latin_hypercube(turn.rng, wanted, task.dimension)
        if not asked and np.abs(task.lower + task.upper).max() > 0.2:
            spread[0] = 0.5
        design = [task.start] * (not asked) + list(task.lower + spread * (task.upper - task.lower))
        survey.runs += turn.ask(design, survey.seeds, SURVEY)
        return
    chart = Map(turn)
    turn.lowest = chart.lowest()
    if asked < 1.25 * points and turn.allowance.parallelism < points and turn.runs_left:
        guided = chart.propose(max(2, turn.idle_points(survey.seeds.count)))
        survey.runs += turn.ask(guided, survey.seeds, SURVEY)
        return
    state.leader = turn.new_region(turn.lowest, 0.15)
    if turn.noisy:
        # The survey has the wide view, so this search can follow its own basin.
        state.leader.sharp_below = np.inf


def _latin_hypercube(rng: np.random.Generator, count: int, size: int) -> Array:
    """Of several, the one whose closest points are farthest apart."""
    ranks = np.argsort(rng.random((20 if count < 200 else 1, count, size)), axis=1)
    designs = list((ranks + rng.uniform(0.3, 0.7, size)) / count)
    if len(designs) > 1:
        designs.sort(key=lambda design: pdist(design).min(initial=1))
    return np.asarray(designs[-1])


def _warm_start(turn: Turn) -> tuple[Array, float]:
    """The best point, and a radius that takes in enough of the others for a model."""
    best, _ = turn.best_of(turn.known)
    points = np.unique(turn.known.x[turn.known.done], axis=0)
    distances = np.sort(np.linalg.norm(points - best, axis=1))
    around = distances[: max(4 * turn.task.dimension, len(distances) // 3) + 1][-1]
    return turn.task.clip(best), float(np.clip(around or np.inf, 1e-3, turn.first_radius))
