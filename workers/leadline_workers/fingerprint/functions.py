"""The fingerprint of a Python function: its code, and the values that it refers to."""

import functools
import hashlib
import inspect
import os
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from leadline_workers.fingerprint.tracker import Fingerprint

_DEEPEST = 12
_MOST_PARTS = 100_000
_MOST_NUMBERS = 2**21
"""Of one array; a larger one is known by as many, spread over it."""
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, PurePath)
_LIBRARIES = tuple(
    sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib", "purelib", "platlib")
)


def fingerprint_of(function: Callable[..., Any]) -> Fingerprint:
    """As the function is now. Comments, line numbers and its own name are no part of it."""
    digest = hashlib.sha256()
    # A container may be changed by another thread, and an object may refuse to be looked at.
    with suppress(Exception):
        for part in islice(_parts(function, set(), 0), _MOST_PARTS):
            digest.update(part if isinstance(part, bytes) else ascii(part).encode())
    return Fingerprint(digest.hexdigest())


def _parts(value: Any, seen: set[int], depth: int) -> Iterator[object]:
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, set | frozenset):
        yield sorted(ascii(item) for item in value if isinstance(item, _PLAIN))
    elif hasattr(type(value), "flat") and hasattr(type(value), "dtype"):
        spread = value.flat[:: 1 + value.size // _MOST_NUMBERS]
        yield b"" if value.dtype.hasobject else spread.tobytes()
    elif hasattr(type(value), "to_numpy"):
        yield from _parts(value.to_numpy(), seen, depth + 1)
    elif depth < _DEEPEST and id(value) not in seen:
        if not isinstance(value, tuple):
            seen.add(id(value))
        for inner in _contents(value):
            yield from _parts(inner, seen, depth + 1)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, Mapping):
        return [] if value is os.environ else [part for item in value.items() for part in item]
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, value.keywords]
    if isinstance(value, FunctionType):
        return _of_function(value)
    if wrapped := inspect.getattr_static(value, "__wrapped__", None):
        return [wrapped]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type):
        if not _is_users(inspect.getmodule(value)):
            return [value.__qualname__]
        members = (v for k, v in vars(value).items() if k[:2] != "__" or callable(v))
        return [*members, *value.__bases__]
    if not _is_users(inspect.getmodule(type(value))):
        return [type(value).__qualname__, getattr(value, "__name__", None)]
    return [type(value), getattr(value, "__dict__", None)]


def _of_function(function: FunctionType) -> list[Any]:
    code, cells = function.__code__, []
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            cells.append(cell.cell_contents)
    if _is_library(code.co_filename):
        return [function.__qualname__, *filter(callable, cells)]
    names = list(_names(code))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [value for value in (*used, *cells) if isinstance(value, ModuleType)]:
        if _is_users(module):
            used += [vars(module)[name] for name in names if name in vars(module)]
    return [code, function.__defaults__, function.__kwdefaults__, *cells, *used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_users(module: ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    return not _is_library(file) if file else getattr(module, "__name__", "") == "__main__"


def _is_library(file: str) -> bool:
    return file.startswith((*_LIBRARIES, "<frozen")) or "-packages" + os.sep in file
