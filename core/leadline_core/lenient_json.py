"""JSON as programs print it, with Fortran's numbers and NaN, but never a key twice."""

import json
import re
from typing import Any

from leadline_core.numbers import parse_number
from leadline_core.text import Unreadable, quoted

_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|[^\s"\[\]{},:]+')


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook` that refuses to choose between two values of one key."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise Unreadable(f"the key {quoted(key)} appears twice")
        table[key] = value
    return table


def parse_json(text: str) -> Any:
    """JSON whose numbers may be spelled in any way that `parse_number` reads."""
    try:
        try:
            return json.loads(text, object_pairs_hook=unique_keys)
        except json.JSONDecodeError:
            return json.loads(_JSON_TOKEN.sub(_json_token, text), object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        raise Unreadable(f"it is not JSON: {error.msg} on line {error.lineno}") from None
    except RecursionError:
        raise Unreadable("it is nested too deeply") from None
    except ValueError as error:
        raise Unreadable(str(error)) from None


def _json_token(match: re.Match[str]) -> str:
    token = match[0]
    if token[0] == '"' or token in ("true", "false", "null"):
        return token
    return token if re.fullmatch(r"-?(0|[1-9][0-9]*)", token) else json.dumps(parse_number(token))
