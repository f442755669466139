"""The checks that a sample passes on its way into a study, wherever it comes from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from leadline_core.outputs import Outcome, UnreadableResult, clean_outputs, judge
from leadline_core.text import clean_text
from leadline_core.validation import StudyError
from leadline_core.values import Value, as_whole
from leadline_service.exchange.faults import BadValue, Outside
from leadline_service.exchange.places import Places
from leadline_service.spec import StudySpec
from leadline_solvers.runs import PastSample

MAX_SAMPLES = 250_000
_MAX_FAULTS = 5
_LONGEST_FINGERPRINT = 120


class Intake:
    """Collects the samples of one import, and the first few of its faults."""

    def __init__(self, spec: StudySpec, skip_outside: bool = False) -> None:
        self.spec = spec
        self.skipped = 0
        self.extra_columns: list[str] = []
        self.ignored_columns: list[str] = []
        self._judge, self._places, self._skip_outside = spec.judge, Places(spec), skip_outside
        self._samples: list[PastSample] = []
        self._faults: list[tuple[str, str]] = []
        self._outside = False

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process has the samples, and can take no more."""
        return {key: held for key, held in vars(self).items() if key not in ("_judge", "_places")}

    @contextmanager
    def at(self, place: str, label: Callable[[str], str] = str) -> Iterator[None]:
        """Notes a `BadValue` under the place, such as "row 7", and the label of its key."""
        try:
            yield
        except BadValue as fault:
            if isinstance(fault, Outside):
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
        parameters = self._places.parameters(sample.get("parameters"))
        self._samples.append(
            PastSample(
                parameters=parameters,
                outcome=self._outcome(parameters, sample.get("outputs"), sample.get("error")),
                seed=_seed(sample.get("seed")),
                center=self._places.center(sample.get("center")),
                note=note if isinstance(note, dict) else None,
                log=clean_text(log) if isinstance(log, str) else None,
                number=number if isinstance(number, int) else None,
                fingerprint=_fingerprint(sample.get("fingerprint")),
            )
        )

    def samples(self) -> list[PastSample]:
        """All of them, or a `StudyError` if any had a fault."""
        if self._faults:
            raise self._refusal()
        return self._samples

    def _refusal(self, *remarks: str) -> StudyError:
        if self._outside:
            remarks += ("--skip-outside leaves out the samples where this study could make no run",)
        return StudyError([*self._faults, *(("", remark) for remark in remarks)])

    def _outcome(self, parameters: dict[str, Value], outputs: object, error: object) -> Outcome:
        if error is not None:
            if not isinstance(error, str):
                raise BadValue("error", "should be text, or null")
            if outputs is not None:
                raise BadValue("error", "a run has outputs or an error, and this one has both")
            return Outcome(error=clean_text(error) or "no cause was given")
        if outputs is None and not self._judge.needed:
            outputs = {}
        if not isinstance(outputs, dict):
            raise BadValue(
                "outputs", "should be an object of numbers by name, unless the run failed"
            )
        for name in self._judge.needed:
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
        if (outcome := judge(kept, self._judge.needed)).error is None:
            outcome = self._judge(parameters, kept)
            # A series of another length is from another study, and no failure of its run.
            if outcome.error is not None and self._judge.fits:
                raise BadValue("", outcome.error)
        return outcome


def _is_number(value: object) -> bool:
    return value is None or isinstance(value, int | float)


def _fingerprint(given: object) -> str | None:
    """Whatever is there tells one simulator from another, even if a spreadsheet has reshaped it."""
    return None if given is None else clean_text(str(given)).strip()[:_LONGEST_FINGERPRINT] or None


def _seed(given: object) -> int | None:
    seed: object = as_whole(given)
    if seed is None or (type(seed) is int and abs(seed) < 2**63):
        return seed
    raise BadValue("seed", f"{seed!r:.60} is not a whole number of at most 63 bits")
