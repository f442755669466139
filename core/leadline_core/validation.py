"""The base of every model that users fill in, and its faults as plain sentences."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from leadline_core.values import as_whole

_MAX_FAULTS = 20
_MAX_LISTED = 40

ModelT = TypeVar("ModelT", bound=BaseModel)


class StudyError(ValueError):
    """A study that cannot run as written. `faults` pairs each field with what is wrong there."""

    def __init__(self, faults: Sequence[tuple[str, str]]) -> None:
        self.faults = [(_printable(field), _printable(text)) for field, text in faults]
        super().__init__(
            "; ".join(f"{field}: {text}" if field else text for field, text in self.faults)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults,)

    @classmethod
    def at(cls, field: str, text: str) -> "StudyError":
        return cls([(field, text)])

    @classmethod
    def of(cls, errors: Iterable[Mapping[str, Any]], prefix: Sequence[str] = ()) -> "StudyError":
        """From Pydantic's `errors()`."""
        faults = [_fault(error, prefix) for error in errors]
        return cls(faults[:_MAX_FAULTS])


class Table(BaseModel):
    """A table of the study file: frozen, with no unknown keys, NaN or text in place of numbers."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, strict=True, use_attribute_docstrings=True
    )
    example: ClassVar[str | None] = None
    """Shown to a user who writes something else in its place."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            if cls.example and not isinstance(data, cls):
                raise ValueError(f"should be a table of keys and values, such as {cls.example}")
            return data
        types = _types_by_key(cls)
        if cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in types:
                    raise fault_at(str(key), f"unknown key; {suggestion(str(key), types)}")
        return {key: _whole_if_needed(value, types.get(key)) for key, value in data.items()}


@cache
def _types_by_key(model: type[BaseModel]) -> dict[str, list[Any]]:
    return {
        field.alias or name: _alternatives(field.annotation)
        for name, field in model.model_fields.items()
    }


def _alternatives(annotation: Any) -> list[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _alternatives(arguments[0])
    if origin in (Union, UnionType):
        return [each for argument in arguments for each in _alternatives(argument)]
    return list(map(type, arguments)) if origin is Literal else [annotation]


def _whole_if_needed(value: Any, types: list[Any] | None) -> Any:
    """40.0 becomes 40 where a whole number is allowed and no other number is."""
    if isinstance(value, float):
        return as_whole(value) if types and int in types and float not in types else value
    for kind in types or ():
        if get_origin(kind) is type(value) and get_args(kind):
            inner = _alternatives(get_args(kind)[-1])
            if isinstance(value, list):
                return [_whole_if_needed(entry, inner) for entry in value]
            if isinstance(value, dict):
                return {key: _whole_if_needed(entry, inner) for key, entry in value.items()}
    return value


def parse(model: type[ModelT], data: object, prefix: Sequence[str] = ()) -> ModelT:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise StudyError.of(error.errors(), prefix) from None


def fault_at(field: str, text: str) -> PydanticCustomError:
    """For a validator to raise about one field below its model."""
    context = {"field": _printable(field), "text": _printable(text)}
    return PydanticCustomError("study", "{text}", context)


def suggestion(word: str, known: Iterable[str]) -> str:
    """What to say after "unknown": the known name nearest to `word`, or else the known names."""
    names = list(known)
    if (name := closest(word, names)) is not None:
        return f"did you mean '{name}'?"
    return f"known: {', '.join(names[:_MAX_LISTED])}" if names else "none is expected here"


def closest(
    word: str, known: Iterable[str], cutoff: float = 0.6, any_case: bool = True
) -> str | None:
    """The name that `word` most likely misspells."""
    spelled = str.lower if any_case else str
    names = {spelled(name): name for name in known}
    close = difflib.get_close_matches(spelled(word[:100]), names, n=1, cutoff=cutoff)
    return names[close[0]] if close else None


def _fault(error: Mapping[str, Any], prefix: Sequence[str]) -> tuple[str, str]:
    path = [*prefix, *error["loc"]]
    text = str(error["msg"]).removeprefix("Value error, ")
    if error["type"] == "study":
        path.append(error["ctx"]["field"])
    elif error["type"] == "missing":
        text = "is required"
    elif error["type"] == "extra_forbidden":
        text = "unknown key"
    elif error["type"] in ("model_type", "dict_type", "model_attributes_type"):
        text = "should be a table of keys and values"
    elif error["type"] == "string_pattern_mismatch" and "x7f" in error["ctx"]["pattern"]:
        text = "should be text with no control characters, and not empty"
    elif error["type"] == "string_pattern_mismatch" and "[A-Za-z0-9_.-]*$" in text:
        text = "should be ASCII letters, digits, _ . and -, beginning with a letter or a digit"
        text += f", not {error['input']!r:.60}"
    elif text.startswith("Input should"):
        text = text.removeprefix("Input ")
        if isinstance(error.get("input"), str | float | bool):
            text += f", not {error['input']!r:.60}"
    return ".".join(str(part)[:100] for part in path), text


def _printable(text: str) -> str:
    return text.encode("utf-8", "backslashreplace").decode()
