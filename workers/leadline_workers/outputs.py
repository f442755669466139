"""Turns whatever a simulator returned into JSON that every database can store."""

import json
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

MAX_OUTPUTS = 1000
MAX_NAME_LENGTH = 200
MAX_NUMBERS = 200_000
MAX_STATE_LENGTH = 16_384
MAX_STATE_DEPTH = 32
MAX_TEXT_LENGTH = 8000

Outputs = dict[str, Any] | float
"""A number, or names with: a number, None (not a finite number), or a list (a time series).

Two names are special: `gradient` holds numbers by parameter name, and `state` any small JSON value.
"""


class UnreadableResult(ValueError):
    """The simulator's result has no meaning as outputs."""


def clean_text(text: str, limit: int = MAX_TEXT_LENGTH) -> str:
    """Replace NUL and lone surrogates, which databases refuse, and keep both ends of long text."""
    if len(text) > limit:
        head = limit // 4
        text = f"{text[:head]} … {text[head + 3 - limit :]}"
    return text.replace("\0", "\ufffd").encode("utf-8", "replace").decode()


def clean_outputs(result: object) -> Outputs:
    """Plain, finite JSON for a result; NumPy scalars and arrays are welcome.

    An output that is no finite number becomes None, so it fails only a study that needs it.
    """
    result = _plain(result)
    if not isinstance(result, Mapping):
        number = _number(result)
        if number is None:
            raise UnreadableResult(
                f"the result is {clean_text(repr(result), 200)}; "
                "it must be a finite number or an object of named numbers"
            )
        return number
    if len(result) > MAX_OUTPUTS:
        raise UnreadableResult(f"the result has {len(result)} outputs; the limit is {MAX_OUTPUTS}")
    outputs = {_name(name): _output(name, _plain(value)) for name, value in result.items()}
    count = sum(len(value) for value in outputs.values() if isinstance(value, list))
    if count > MAX_NUMBERS:
        raise UnreadableResult(
            f"the result's series hold {count} numbers; the limit is {MAX_NUMBERS}"
        )
    return outputs


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _name(name: object) -> str:
    text = str(name)
    if len(text) > MAX_NAME_LENGTH:
        raise UnreadableResult(f"an output's name is longer than {MAX_NAME_LENGTH} characters")
    return clean_text(text)


def _number(value: Any) -> float | None:
    if not isinstance(value, numbers.Number):
        return None
    try:
        number = float(value)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _output(name: object, value: Any) -> Any:
    if name == "state":
        return _state(value)
    if name == "gradient" and isinstance(value, Mapping):
        if len(value) > MAX_OUTPUTS:
            raise UnreadableResult(f"the gradient has more than {MAX_OUTPUTS} entries")
        return {_name(key): _number(_plain(entry)) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        series = [_number(_plain(entry)) for entry in value]
        return None if not series or None in series else series
    return _number(value)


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
