"""leadline as a generator of the gest-api standard, for libEnsemble, Xopt and Optimas."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

try:
    import gest_api
    from gest_api import vocs as kinds
except ImportError as error:
    raise ImportError("leadline.gest needs gest-api: pip install 'leadline[gest]'") from error

from leadline.function import Failure
from leadline.optimize.arguments import study_spec
from leadline.optimize.ask_tell.told import moved, told
from leadline.optimize.in_memory import MemoryStudy
from leadline.optimize.result import Result, result_of
from leadline_core.outputs import Outputs
from leadline_core.validation import StudyError
from leadline_core.values import Value
from leadline_solvers.driver.seeds import SEED_COUNT
from leadline_solvers.problem import Problem
from leadline_solvers.runs import PastSample, Run

__all__ = ["Generator"]

_CONFIRMATION = Problem.model_fields["confirmation"].default
_CONFIRMING_BATCHES = 2
"""The search's last batch may be filled from the confirmation's share, so one would not do."""


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests the runs of a study that lives in memory.

    A constant named `seed` in the VOCS is given each run's seed, in place of its own value.

    Args:
        vocs: Continuous and discrete variables, objectives to minimize or maximize, and
            constraints. A variable's `default_value` is its start.
        budget: The points in all. Give libEnsemble the same as `sim_max`.
        batch_size: The points that are evaluated at one time.
        **study: Any other key of the study file, such as `seed`, `stop` or `solver`. Its
            `constraints` are added to those of the VOCS.

    Raises:
        StudyError: leadline cannot take the VOCS, or an argument is wrong. It is a `ValueError`.
    """

    returns_id = True

    def __init__(self, vocs: kinds.VOCS, *, budget: int, batch_size: int = 1, **study: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        goals = [_goal(name, one) for name, one in vocs.objectives.items()]
        limits = [_limits(name, one) for name, one in vocs.constraints.items()]
        keys = {
            "name": "generator",
            "budget": budget,
            "parallelism": batch_size,
            "parameters": {name: _parameter(one) for name, one in vocs.variables.items()},
            "constraints": [*limits, *study.pop("constraints", ())],
            "common_random_numbers": "seed" in vocs.constants,
            **({"objectives": goals} if goals[1:] else {"objective": goals[0]}),
        }
        spec = study_spec(keys | study)
        if "confirmation" not in study:
            share = _CONFIRMING_BATCHES * spec.parallelism / spec.budget
            spec = spec.model_copy(update={"confirmation": min(max(share, _CONFIRMATION), 0.25)})
        self._study = MemoryStudy(spec)
        self._out: dict[int, Run | dict[str, Any]] = {}
        """By `_id`, a run of the solver's, or a point that only filled a batch."""
        self._count = 0
        self._fill_seeds = np.random.default_rng(self._study.spec.seed)

    def _validate_vocs(self, vocs: kinds.VOCS) -> None:
        if not vocs.objectives:
            raise StudyError.at("objectives", "needs one to minimize or maximize")
        for name, one in vocs.objectives.items():
            if isinstance(one, kinds.ExploreObjective):
                raise StudyError.at(f"objectives.{name}", "can only be minimized or maximized")
        for name, one in vocs.variables.items():
            is_array = isinstance(one.dtype, tuple) or (one.dtype and np.dtype(one.dtype).shape)
            if is_array or isinstance(one, kinds.ContextualVariable):
                raise StudyError.at(f"variables.{name}", "can be neither contextual nor an array")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """The next points, each with the variables, the constants and an `_id`.

        Args:
            num_points: Exactly this many are returned. Where the solver wants fewer, repeats of the
                present answer fill the batch; they use budget, and the solver learns from them.
                With None, up to `batch_size` are returned and nothing is filled in.

        Returns:
            With None, no points if the solver waits for results or the study is `done`.
        """
        study = self._study
        if num_points is not None and num_points < 0:
            raise StudyError.at("num_points", f"should be 0 or more, not {num_points}")
        study.advance()
        most = study.spec.parallelism - len(self._out) if num_points is None else num_points
        count = 0 if study.has_ended else min(most, len(study.waiting))
        points = [self._hand_out(study.start()) for _ in range(count)]
        if num_points is not None and (lacking := num_points - len(points)):
            points += self._repeats(lacking)
        return points

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Take evaluated points, in any order. NaN in an output is a failed run.

        Args:
            results: Dicts with the outputs and the `_id`. One with no `_id` is an earlier sample,
                which needs its variables and uses no budget; outside the bounds it is left out.

        Raises:
            StudyError: An `_id` is unknown, an output is missing, or a variable has another value
                than was suggested. None of the points is taken.
        """
        study, read = self._study, [(point, self._outputs(point)) for point in results]
        ids = [point["_id"] for point, _ in read if "_id" in point]
        if unknown := [one for one in ids if one not in range(self._count)]:
            raise StudyError.at("_id", f"this generator has not suggested {unknown[0]!r}")
        for point, _ in read:
            self._require_unmoved(point)
        earlier = [self._sample(point, outputs) for point, outputs in read if "_id" not in point]
        for point, outputs in read:
            if isinstance(asked := self._out.pop(point.get("_id", -1), None), Run):
                study.take(asked, outputs)
            elif asked is not None:
                earlier.append(self._sample(asked, outputs))
        if samples := [sample for sample in earlier if sample]:
            study.add(samples)

    def finalize(self) -> None:
        """Let the solver see the last results."""
        if self._count:
            self._study.advance()

    @property
    def done(self) -> bool:
        """Whether the study has ended, so that further points only repeat its answer."""
        self.finalize()
        return self._study.has_ended

    def result(self) -> Result:
        """The answer, or the answer so far. Its `nfev` leaves out what only filled a batch."""
        self.finalize()
        return result_of(self._study.record(), by_name=True)

    def _hand_out(self, asked: Run | dict[str, Any]) -> dict[str, Any]:
        self._out[self._count] = asked
        point = {**asked.parameters, "seed": asked.seed} if isinstance(asked, Run) else asked
        constants = {name: one.value for name, one in self.vocs.constants.items()}
        self._count += 1
        kept = {key: value for key, value in point.items() if key != "seed" or key in constants}
        return {**constants, **kept, "_id": self._count - 1}

    def _repeats(self, count: int) -> list[dict[str, Any]]:
        driver = self._study.driver
        if not self._study.has_ended:
            budget = max(driver.problem.budget - count, driver.ledger.spent)
            driver.problem = driver.problem.model_copy(update={"budget": budget})
        seeds = self._fill_seeds.integers(
            min(driver.problem.max_seed or SEED_COUNT, SEED_COUNT), size=count
        )
        answer = driver.recommendation().parameters
        return [self._hand_out({**answer, "seed": int(seed) + 1}) for seed in seeds]

    def _require_unmoved(self, point: Mapping[str, Any]) -> None:
        if (asked := self._out.get(point.get("_id", -1))) is None:
            return
        values = asked.parameters if isinstance(asked, Run) else asked
        if change := moved({name: values[name] for name in self._study.spec.parameters}, point):
            raise StudyError.at(
                "_id",
                f"the point {point['_id']} has {change}, and a result counts only for the point "
                "that was suggested, which stays open. Without its _id it is a sample of its own",
            )

    def _outputs(self, point: Mapping[str, Any]) -> Outputs | Failure:
        names = [*self.vocs.output_names, *self._study.spec.needed]
        return told(self._study.spec, {name: point[name] for name in names if name in point}, None)

    def _sample(self, point: Mapping[str, Any], outputs: Outputs | Failure) -> PastSample | None:
        """None for one that lies where the study cannot run."""
        parameters: dict[str, Value] = {}
        for name, one in self._study.spec.parameters.items():
            if name not in point:
                raise StudyError.at(name, "is missing from a point that has no _id")
            try:
                parameters[name] = value = one.typed(np.asarray(point[name]).item())
            except ValueError:
                return None
            low, high = one.bounds
            if not (one.choices or _or(low, -math.inf) <= float(value) <= _or(high, math.inf)):
                return None
        seed = int(point["seed"]) if "seed" in point else None
        return PastSample(parameters, self._study.outcome(parameters, outputs), seed)


def _or(bound: float | None, otherwise: float) -> float:
    return otherwise if bound is None else bound


def _goal(name: str, objective: Any) -> dict[str, str]:
    return {"maximize" if isinstance(objective, kinds.MaximizeObjective) else "minimize": name}


def _limits(name: str, constraint: Any) -> dict[str, Any]:
    if isinstance(constraint, kinds.BoundsConstraint):
        return {"output": name, "min": constraint.range[0], "max": constraint.range[1]}
    side = "max" if isinstance(constraint, kinds.LessThanConstraint) else "min"
    return {"output": name, side: constraint.value}


def _parameter(variable: Any) -> dict[str, Any]:
    start = {"start": variable.default_value}
    if isinstance(variable, kinds.DiscreteVariable):
        values = list(variable.values)
        if all(isinstance(one, numbers.Real) and not isinstance(one, bool) for one in values):
            return {"values": sorted(values), **start}
        # A set's order changes from one process to the next.
        return {"choices": sorted(values, key=repr), **start}
    whole = {"type": "integer"} if variable.dtype and np.dtype(variable.dtype).kind in "iu" else {}
    return {"min": variable.domain[0], "max": variable.domain[1], **whole, **start}
