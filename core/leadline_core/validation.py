"""The base of every model that users fill in, and its faults as plain sentences."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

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

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    hint = suggestion(str(key), cls.model_fields)
                    raise fault_at(str(key), f"unknown key; {hint}")
        return data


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


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The name that `word` most likely misspells, whatever the case of either."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:100].lower(), names, n=1, cutoff=cutoff)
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
    elif text.startswith("Input should"):
        text = text.removeprefix("Input ")
        if isinstance(error.get("input"), str | float | bool):
            text += f", not {error['input']!r:.60}"
    return ".".join(str(part)[:100] for part in path), text


def _printable(text: str) -> str:
    return text.encode("utf-8", "backslashreplace").decode()
