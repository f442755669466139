"""What a study made in Python gives back."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from leadline.function import vector
from leadline.optimize.display import summary
from leadline.optimize.record import Record
from leadline_core.outputs import RESERVED_OUTPUTS
from leadline_solvers.driver.recommendation import Recommendation, misgiving

if TYPE_CHECKING:
    import pandas


class Result(OptimizeResult):  # type: ignore[misc]
    """A study's answer: SciPy's `OptimizeResult`, whose fields are both keys and attributes.

    It holds its own copy of the samples, so it needs no database and can be pickled.

    Attributes:
        x (numpy.ndarray): The recommended parameters, in their order.
        parameters (dict): The same by name, each in its own type. Unnamed ones are `x0`, `x1`, …
        fun (float): The objective's estimate at `x`, with its own sign; NaN if nothing has run.
        interval (tuple | None): The 95% interval of `fun`.
        confirmed (bool): `fun` comes from fresh seeds, or the simulator has no noise.
        success (bool): The study has finished, and no constraint is or looks broken at `x`.
        message (str): Why the study ended.
        nfev (int): The runs used, failed ones included.
        nit (int): The solver's iterations.
        runs_failed (int): The runs that failed.
        first_failure (str | None): The first failed run's traceback, or else its error.
        trace (list): Pairs of the runs used and the answer then: an array, or a dict if the
            parameters have names. With several objectives it is a list of dicts, the front.
        front (list[dict]): Only with several objectives: the best trade-offs, each with its
            `parameters`, and its `estimates` and `intervals` by objective. `x` is a balanced one.
        residuals (numpy.ndarray | None): Only for a calibration, as are the fields up to `fit`:
            the residuals at `x`, each divided by its sigma.
        cost (float): Half the misfit `fun`, as in SciPy.
        intervals (dict): By parameter, its 95% interval; None where the data give none.
        correlations (dict): By two parameters, the correlation of their estimates.
        undetermined (list[str]): What the measurements cannot tell apart, in words.
        fit (FitAnswer | None): All of that in detail, once the study has finished.
        status (int): Only from `scipy_method`: 0 for a success, as in SciPy.
        choice (str | None): The method that the solver picked, and why.
        recommendation (Recommendation): The whole answer, with the constraints and the start.
    """

    _record: Record

    @property
    def samples(self) -> list[dict[str, Any]]:
        """The runs, as dicts of `number`, `purpose`, `parameters`, `seed`, `outputs` and `error`.

        Of the outputs that are series, only those that the study reads are here.
        """
        return [
            {
                "number": run.number,
                "purpose": run.purpose,
                "parameters": dict(run.parameters),
                "seed": run.seed,
                "outputs": outcome.outputs and dict(outcome.outputs),
                "error": outcome.error,
            }
            for run, outcome in self._record.samples
        ]

    def analysis(self, tolerance: float | None = None) -> dict[str, Any]:
        """What the samples say about the answer. It takes a few seconds, and no further runs.

        Args:
            tolerance: How much worse than the answer still counts as about as good, in the
                objective's units. By default the analysis chooses.

        Returns:
            The JSON of `GET /v1/studies/{id}/analysis`. Its `parameters` gives for each name an
                `importance`, a share of 1, and a `range` in which the answer stays about as good.
                Either is None where the samples cannot tell.

        Raises:
            ValueError: `tolerance` is not above 0.
        """
        from leadline_solvers import analysis

        record, known = self._record, self.__dict__.setdefault("_analyses", {})
        if tolerance not in known:
            samples = [
                analysis.Record(run.parameters, run.seed, outcome.outputs, run.purpose)
                for run, outcome in record.samples
            ]
            found = analysis.analyze(record.spec, record.answer, samples, tolerance=tolerance)
            known[tolerance] = found
        return dict(known[tolerance].model_dump(mode="json"))

    def to_pandas(self) -> "pandas.DataFrame":
        """The samples as a frame, indexed by the run's number.

        It has a column for each parameter and each output, then `seed`, `purpose` and `error`.
        A name that is taken gets its role in front, as in `output.depth` or `run.error`.

        Raises:
            ImportError: pandas is not installed.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install 'leadline[pandas]'") from error
        samples = self.samples
        columns = {n: [s["parameters"][n] for s in samples] for n in self._record.spec.parameters}
        outputs = [sample["outputs"] or {} for sample in samples]
        for name in dict.fromkeys(name for one in outputs for name in one):
            if name not in RESERVED_OUTPUTS:
                label = f"output.{name}" if name in columns else name
                columns[label] = [one.get(name, math.nan) for one in outputs]
        for key in ("seed", "purpose", "error"):
            columns[f"run.{key}" if key in columns else key] = [s[key] for s in samples]
        return pandas.DataFrame(
            columns, pandas.Index([s["number"] for s in samples], name="number")
        )

    def __repr__(self) -> str:
        if "_record" not in vars(self):
            return str(super().__repr__())
        return summary.as_text(self, self._record)

    def _repr_html_(self) -> str | None:
        return summary.as_html(self, self._record) if "_record" in vars(self) else None

    def __dir__(self) -> list[str]:
        return [*self, "analysis", "samples", "to_pandas"]


def result_of(record: Record, by_name: bool) -> Result:
    answer = record.answer
    looks_broken = answer.feasible is False or misgiving(answer) is not None
    result = Result(
        answer_fields(answer),
        success=record.state == "finished" and not looks_broken,
        message=_message(record),
        nfev=record.runs_used,
        nit=len(record.path) - 1,
        runs_failed=record.runs_failed,
        first_failure=record.first_failure,
        trace=_trace(record, by_name),
        choice=record.choice,
    )
    if record.spec.fit:
        result.update(_calibration_fields(record))
    # OptimizeResult would make it a key.
    object.__setattr__(result, "_record", record)
    return result


def _message(record: Record) -> str:
    """A running study's `reason` says what it waits for, which is this very program."""
    if record.reason and record.state != "running":
        return record.reason
    return "the study has not ended; this is its answer so far"


def answer_fields(answer: Recommendation) -> dict[str, Any]:
    """Those that a callback gets too."""
    fields = {
        "x": vector(answer.parameters),
        "parameters": dict(answer.parameters),
        "fun": math.nan if answer.estimate is None else answer.estimate,
        "interval": answer.interval,
        "confirmed": answer.confirmed,
        "recommendation": answer,
    }
    if answer.front is not None:
        fields["front"] = [point.model_dump() for point in answer.front]
    return fields


def _calibration_fields(record: Record) -> dict[str, Any]:
    answer, fit = record.answer, record.answer.fit
    return {
        "cost": math.nan if answer.estimate is None else answer.estimate / 2,
        "residuals": _residuals(record),
        "intervals": {name: one.interval for name, one in fit.parameters.items()} if fit else {},
        "correlations": fit.correlations if fit else {},
        "undetermined": [one.text for one in fit.undetermined] if fit else [],
        "fit": fit,
    }


def _residuals(record: Record) -> NDArray[np.float64] | None:
    """Their mean at the answer, over the confirmation's runs if it has any."""
    there = [
        (run.purpose == "confirmation", outcome.outputs)
        for run, outcome in record.samples
        if outcome.outputs and run.parameters == record.answer.parameters
    ]
    chosen = [outputs for is_fresh, outputs in there if is_fresh] or [one for _, one in there]
    fits = record.spec.fit
    rows = [np.concatenate([fit.residuals(one[fit.output]) for fit in fits]) for one in chosen]
    return np.mean([row for row in rows if len(row) == len(rows[0])], axis=0) if rows else None


def _trace(record: Record, by_name: bool) -> list[tuple[int, Any]]:
    if not record.spec.objectives:
        point: Any = dict if by_name else vector
        return [(runs, point(step.parameters)) for runs, step in record.path]
    # A database keeps the fronts of only some iterations, and the last one with the study.
    (_, start), *steps = record.path
    if steps and record.state == "finished":
        steps[-1] = (steps[-1][0], record.answer)
    fronts = [(runs, [dict(p.parameters) for p in s.front]) for runs, s in steps if s.front]
    return [(0, [dict(start.parameters)]), *fronts]
