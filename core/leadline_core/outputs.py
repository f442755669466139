"""A simulator's result: as JSON that every database can store, and as a success or a failure."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from leadline_core.text import clean_text
from leadline_core.values import MAX_MAGNITUDE, finite_number

MAX_OUTPUTS = 1000
MAX_NAME_LENGTH = 200
MAX_NUMBERS = 200_000
MAX_STATE_LENGTH = 16_384
MAX_STATE_DEPTH = 32
RESERVED_OUTPUTS = ("gradient", "state")

Outputs = dict[str, Any] | float
"""A number, or names with: a number, None (not a finite number), or a list (a time series).

Two names are special: `gradient` holds numbers by parameter name, and `state` any small JSON value.
"""


class UnreadableResult(ValueError):
    """The simulator's result has no meaning as outputs."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """Outputs, with every one that the study needs; or an error."""

    outputs: dict[str, Any] | None = None
    error: str | None = None


def clean_outputs(result: object) -> Outputs:
    """Plain, finite JSON for a result; NumPy arrays and all that has `__float__` are welcome.

    An output that is no finite number becomes None, so it fails only a study that needs it.
    """
    result = _plain(result)
    if not isinstance(result, Mapping):
        number = finite_number(_only_entry(result))
        if number is None:
            raise UnreadableResult(
                f"the result is {clean_text(repr(result), 200)}; "
                "it must be a finite number or an object of named numbers"
            )
        return number
    if len(result) > MAX_OUTPUTS:
        raise UnreadableResult(f"the result has {len(result)} outputs; the limit is {MAX_OUTPUTS}")
    is_chain = result.get("state") is not None
    outputs = {_name(name): _output(name, value, is_chain) for name, value in result.items()}
    count = sum(len(value) for value in outputs.values() if isinstance(value, list))
    if count > MAX_NUMBERS:
        raise UnreadableResult(
            f"the result's series hold {count} numbers; the limit is {MAX_NUMBERS}"
        )
    return outputs


def judge(outputs: Mapping[str, Any] | float, needed: Sequence[str]) -> Outcome:
    """The outcome of a result: a bare number is the objective, and a missing output a failure."""
    named = dict(outputs) if isinstance(outputs, Mapping) else {needed[0]: outputs}
    for name in needed:
        if name not in named:
            got = ", ".join(list(named)[:20]) if isinstance(outputs, Mapping) else "a bare number"
            return Outcome(error=f"the result has no output '{name}'; it has {got or 'none'}")
        if named[name] is None:
            return Outcome(error=f"the output '{name}' is not a finite number")
        value = named[name]
        if (max(map(abs, value)) if isinstance(value, list) else abs(value)) > MAX_MAGNITUDE:
            # Its square would overflow; such values are a simulator's way to say "diverged".
            return Outcome(error=f"the output '{name}' is beyond ±{MAX_MAGNITUDE:g}")
    return Outcome(outputs=named)


def will_fail(outputs: Outputs, needed: Sequence[str]) -> bool:
    """Whether the study will count this result as failed, so that its log is worth keeping."""
    return bool(needed) and judge(outputs, needed).error is not None


def _plain(value: Any) -> Any:
    if type(value) is float:
        return value
    # Some values have these methods only to refuse, as a number with a unit does.
    with suppress(TypeError, ValueError, OverflowError, NotImplementedError):
        if hasattr(value, "tolist"):
            return value.tolist()
        if hasattr(value, "__array__"):
            return value.__array__().tolist()
        if hasattr(value, "__float__"):
            return float(value)
    return value


def _only_entry(value: Any) -> Any:
    """The number in [x] or [[x]], as SciPy reads it."""
    for _ in range(MAX_STATE_DEPTH):
        if isinstance(value, list | tuple) and len(value) == 1:
            value = _plain(value[0])
    return value


def _name(name: object) -> str:
    text = str(name)
    if len(text) > MAX_NAME_LENGTH:
        raise UnreadableResult(f"an output's name is longer than {MAX_NAME_LENGTH} characters")
    return clean_text(text)


def _output(name: object, given: Any, is_chain: bool) -> Any:
    if name == "state":
        return _state(given)
    value, shape = _plain(given), getattr(given, "shape", None)
    # An array of one number is that number, unless it is a link of a longer series.
    if isinstance(shape, tuple) and math.prod(shape) == 1 and name != "gradient" and not is_chain:
        value = _only_entry(value)
    if name == "gradient" and isinstance(value, Mapping):
        if len(value) > MAX_OUTPUTS:
            raise UnreadableResult(f"the gradient has more than {MAX_OUTPUTS} entries")
        return {_name(key): finite_number(_plain(entry)) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        series = [finite_number(_plain(entry)) for entry in value]
        return None if not series or None in series else series
    return finite_number(value)


def _state(value: Any) -> Any:
    def convert(item: Any) -> Any:
        if not hasattr(item, "tolist"):
            raise TypeError(f"a {type(item).__name__} is not JSON")
        return item.tolist()

    try:
        text = json.dumps(value, allow_nan=False, ensure_ascii=False, default=convert)
        text.encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise UnreadableResult(f"the result's state cannot be stored: {error}") from None
    if len(text) > MAX_STATE_LENGTH:
        raise UnreadableResult(
            f"the result's state takes {len(text)} characters; the limit is {MAX_STATE_LENGTH}. "
            "Write it to a file and return the path"
        )
    state = json.loads(text)
    level = [state]
    for _ in range(MAX_STATE_DEPTH):
        level = [inner for item in level for inner in _contents(item)]
    if level:
        raise UnreadableResult(f"the result's state is nested more than {MAX_STATE_DEPTH} deep")
    return state


def _contents(item: Any) -> Iterable[Any]:
    return item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
