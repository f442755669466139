"""The checks that a sample passes on its way into a study, wherever it comes from."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from leadline_core.outputs import Outcome, UnreadableResult, clean_outputs, judge
from leadline_core.text import clean_text
from leadline_core.validation import StudyError
from leadline_core.values import MAX_MAGNITUDE, as_whole
from leadline_service.spec import StudySpec
from leadline_service.store.imports import as_saved
from leadline_solvers.driver.warm_start import PastSample
from leadline_solvers.problem import Parameter

MAX_SAMPLES = 250_000
_MAX_FAULTS = 5


class BadValue(Exception):
    """What is wrong with one value of a sample. `key` is its path, such as `parameters.x`."""

    def __init__(self, key: str, text: str) -> None:
        self.key, self.text = key, text


class _Outside(BadValue):
    pass


class Intake:
    """Collects the samples of one import, and the first few of its faults."""

    def __init__(self, spec: StudySpec, skip_outside: bool = False) -> None:
        self.spec = spec
        self.skipped = 0
        self.extra_columns: list[str] = []
        self.ignored_columns: list[str] = []
        self._needed, self._skip_outside = spec.outputs, skip_outside
        self._samples: list[PastSample] = []
        self._faults: list[tuple[str, str]] = []
        self._outside = False

    @contextmanager
    def at(self, place: str, label: Callable[[str], str] = str) -> Iterator[None]:
        """Notes a `BadValue` under the place, such as "row 7", and the label of its key."""
        try:
            yield
        except BadValue as fault:
            if isinstance(fault, _Outside):
                if self._skip_outside:
                    self.skipped += 1
                    return
                self._outside = True
            self._faults.append((f"{place}, {label(fault.key)}".rstrip(", "), fault.text))
            if len(self._faults) == _MAX_FAULTS:
                raise self._refusal("there may be more") from None

    def take(self, sample: object) -> None:
        """A sample with the keys that the API gives it."""
        if not isinstance(sample, dict):
            raise BadValue("", "should be one object, with `parameters` and `outputs`")
        if len(self._samples) == MAX_SAMPLES:
            raise StudyError.at("", f"one import takes at most {MAX_SAMPLES} samples; import parts")
        number, log, note = sample.get("number"), sample.get("log"), sample.get("note")
        self._samples.append(
            PastSample(
                parameters=self._parameters(sample.get("parameters")),
                outcome=self._outcome(sample.get("outputs"), sample.get("error")),
                seed=_seed(sample.get("seed")),
                center=self._center(sample.get("center")),
                note=note if isinstance(note, dict) else None,
                log=clean_text(log) if isinstance(log, str) else None,
                number=number if isinstance(number, int) else None,
            )
        )

    def samples(self) -> list[PastSample]:
        """All of them, or a `StudyError` if any had a fault."""
        if self._faults:
            raise self._refusal()
        return self._samples

    def _refusal(self, *remarks: str) -> StudyError:
        if self._outside:
            remarks += ("--skip-outside leaves out the samples that are out of bounds",)
        return StudyError([*self._faults, *(("", remark) for remark in remarks)])

    def _parameters(self, given: object) -> dict[str, float]:
        if not isinstance(given, dict):
            raise BadValue("parameters", "should be an object of numbers by name")
        for name in given:
            if name not in self.spec.parameters:
                raise BadValue(f"parameters.{name[:200]}", "this study has no such parameter")
        values = {n: _finite(f"parameters.{n}", given.get(n)) for n in self.spec.parameters}
        return {name: _inside(name, values[name], p) for name, p in self.spec.parameters.items()}

    def _center(self, given: object) -> dict[str, float] | None:
        if given is None:
            return None
        if not isinstance(given, dict):
            raise BadValue("center", "should be an object of numbers by name, or null")
        free = (name for name, parameter in self.spec.parameters.items() if not parameter.fixed)
        return {name: _finite(f"center.{name}", given.get(name)) for name in free}

    def _outcome(self, outputs: object, error: object) -> Outcome:
        if error is not None:
            if not isinstance(error, str):
                raise BadValue("error", "should be text, or null")
            if outputs is not None:
                raise BadValue("error", "a run has outputs or an error, and this one has both")
            return Outcome(error=clean_text(error) or "no cause was given")
        if not isinstance(outputs, dict):
            raise BadValue(
                "outputs", "should be an object of numbers by name, unless the run failed"
            )
        for name in self._needed:
            value = outputs.get(name, "")
            if name not in outputs:
                raise BadValue(f"outputs.{name}", "is missing; a run that failed needs an `error`")
            if not all(map(_is_number, value if isinstance(value, list) else [value])):
                raise BadValue(f"outputs.{name}", f"{value!r:.60} is no number or list of numbers")
        try:
            # A state would be handed to this study's simulator, which did not write it.
            kept = clean_outputs({name: outputs[name] for name in outputs if name != "state"})
        except UnreadableResult as unreadable:
            raise BadValue("outputs", str(unreadable)) from None
        return judge(kept, self._needed)


def _is_number(value: object) -> bool:
    return value is None or isinstance(value, int | float)


def _finite(key: str, value: object) -> float:
    if value is None:
        raise BadValue(key, "is missing")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise BadValue(key, f"{value!r:.60} is not a number")
    if not abs(value) <= MAX_MAGNITUDE:
        raise BadValue(key, f"{value!r:.60} is not a finite number within ±{MAX_MAGNITUDE:g}")
    return float(value)


def _inside(name: str, value: float, parameter: Parameter) -> float:
    low = -math.inf if parameter.min is None else parameter.min
    high = math.inf if parameter.max is None else parameter.max
    if low <= value <= high and (value > 0 or parameter.scale != "log"):
        return value
    for bound in (low, high):
        if as_saved(value) == as_saved(bound):
            return bound
    if parameter.fixed:
        cause = f"differs from {low!r}, at which the parameter is fixed"
    elif low <= value <= high:
        cause = 'is out of bounds: scale = "log" takes values above 0'
    else:
        cause = "is out of bounds: " + (
            f"below min {low!r}" if value < low else f"above max {high!r}"
        )
    raise _Outside(f"parameters.{name}", f"{value!r} {cause}")


def _seed(given: object) -> int | None:
    seed: object = as_whole(given)
    if seed is None or (type(seed) is int and abs(seed) < 2**63):
        return seed
    raise BadValue("seed", f"{seed!r:.60} is not a whole number of at most 63 bits")
