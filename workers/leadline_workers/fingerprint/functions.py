"""The fingerprint of a Python function: its code, and the values that it refers to."""

import builtins
import dis
import functools
import hashlib
import inspect
import logging
import os
import random
import sys
import sysconfig
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

from leadline_workers.fingerprint.reach import library_reaches_out, method_reaches_out
from leadline_workers.fingerprint.tracker import Fingerprint

_MOST_PARTS = 500_000
"""About a second's work."""
_MOST_BYTES = 2**30
"""Of one array; a larger one is known by as many, spread over it."""
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, PurePath)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_NO_SETTINGS = (*_LOCKS, threading.Event, logging.Logger, random.Random)
"""Their state is no part of a model. A generator's is that of its noise."""
_GENERATORS = ("Generator", "RandomState")
_LIBRARIES = tuple(
    sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib", "purelib", "platlib")
)
_UNSEEN = object()
"""Stands for what cannot be looked into."""


def fingerprint_of(function: Callable[..., Any]) -> Fingerprint:
    """As the function is now. Comments, line numbers and its own name are no part of it."""
    digest, partial = hashlib.sha256(), False
    with warnings.catch_warnings(action="ignore"):
        parts = _parts(function)
        for part in islice(parts, _MOST_PARTS):
            if part is _UNSEEN:
                partial = True
            else:
                digest.update(part if isinstance(part, bytes) else f"{part!a},".encode())
        partial = partial or any(True for _ in parts)
    return Fingerprint(digest.hexdigest(), partial=partial)


def _parts(function: object) -> Iterator[object]:
    waiting = [function]
    # Holding the values keeps their ids from being used again.
    seen: dict[int, tuple[int, object]] = {}
    while waiting:
        value = waiting.pop()
        if value is _UNSEEN or isinstance(value, _PLAIN):
            yield value
        elif id(value) in seen:
            yield seen[id(value)][0]
        else:
            if not isinstance(value, tuple):
                seen[id(value)] = len(seen), value
            try:
                waiting += reversed(_contents(value))
            except Exception:
                # Another thread may change a container, and an object may refuse to be looked at.
                yield from (type(value).__qualname__, _UNSEEN)


def _contents(value: Any) -> list[Any]:
    kind = type(value)
    if isinstance(value, list | tuple):
        return [len(value), *value, getattr(value, "__dict__", None)]
    if isinstance(value, dict | MappingProxyType):
        items = [part for item in value.items() for part in item]
        attributes = (getattr(value, name, None) for name in ("default_factory", "__dict__"))
        return [len(value), *items, *attributes]
    if isinstance(value, set | frozenset):
        # Their order differs between processes.
        return sorted(value, key=ascii)
    if (kind.__module__, kind.__name__) == ("numpy", "ndarray"):
        return _of_array(value)
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial | functools.partialmethod):
        return [value.func, *value.args, value.keywords]
    if isinstance(value, FunctionType):
        return _of_function(value)
    if isinstance(value, ModuleType):
        return _of_module(value)
    if isinstance(value, type):
        return _of_class(value)
    return _of_object(value)


def _of_array(array: Any) -> list[Any]:
    if array.dtype.hasobject:
        return [array.shape, array.tolist()]
    step = 1 + array.nbytes // _MOST_BYTES
    numbers = [array.tobytes()] if step == 1 else [array.flat[::step].tobytes(), _UNSEEN]
    return [array.shape, str(array.dtype), *numbers]


def _of_object(value: Any) -> list[Any]:
    kind = type(value)
    is_generator = kind.__module__.startswith("numpy.random") and kind.__name__ in _GENERATORS
    if isinstance(value, _NO_SETTINGS) or is_generator:
        return [kind.__qualname__]
    if value is sys.stdout or value is sys.stderr or inspect.ismemberdescriptor(value):
        return []
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if wrapped := inspect.getattr_static(value, "__wrapped__", None):
        return [wrapped]
    if all(_is_users(base.__module__) for base in kind.__mro__[:-1]):
        # A `__getstate__` of its own may leave out what matters here.
        return [kind, object.__getstate__(value)]
    # Python's protocol for copying an object gives its state, also where that is kept in C.
    state = value.__reduce_ex__(4)
    if isinstance(state, str):
        return _in_library(getattr(value, "__module__", None) or kind.__module__, state)
    return [kind, *(list(part) if isinstance(part, Iterator) else part for part in state[1:])]


def _of_class(kind: type) -> list[Any]:
    if not _is_users(kind.__module__):
        return _in_library(kind.__module__, kind.__name__)
    members = (
        member
        for name, member in vars(kind).items()
        if (name[:2] != "__" or callable(member)) and name != "_abc_impl"
    )
    return [*members, *kind.__bases__]


def _of_module(module: ModuleType) -> list[Any]:
    """One that is passed around, so that any name in it may be used."""
    if not _is_users(module.__name__, module):
        return _in_library(module.__name__, "")
    return [value for name, value in vars(module).items() if name[:2] != "__"]


def _of_function(function: FunctionType) -> list[Any]:
    code, cells = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            cells[name] = cell.cell_contents
    if _is_library(code.co_filename):
        module = function.__globals__.get("__name__", "")
        return [*_in_library(module, function.__name__), *cells.values()]
    scope = vars(builtins) | function.__globals__
    defaults = (function.__defaults__, function.__kwdefaults__)
    return [code, *defaults, vars(function), *_used(code, scope, cells)]


def _used(code: CodeType, scope: dict[str, Any], cells: dict[str, Any]) -> Iterator[Any]:
    """What the code's names stand for. Of a module, only what the code takes from it."""
    module = None
    for step in dis.get_instructions(code):
        kind, name, value = step.opname, step.argval, None
        is_attribute = kind in ("LOAD_ATTR", "LOAD_METHOD")
        if kind == "EXTENDED_ARG":
            continue
        if module is not None and is_attribute:
            value = getattr(module, name, None)
            if not _is_users(module.__name__, module):
                yield from _in_library(module.__name__, name)
        elif module is not None:
            yield module
        elif is_attribute and method_reaches_out(name):
            yield _UNSEEN
        if kind in ("LOAD_GLOBAL", "LOAD_NAME"):
            value = scope.get(name)
        elif kind.endswith("DEREF") and kind.startswith("LOAD"):
            value = cells.get(name)
        elif kind == "IMPORT_NAME":
            yield from _in_library(name, "")
        elif kind == "IMPORT_FROM":
            yield from _in_library("builtins", name)
        module = value if isinstance(value, ModuleType) else None
        if value is not None and module is None:
            yield value
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _used(inner, scope, cells)


def _in_library(module: str, name: str) -> list[Any]:
    return [module, name, _UNSEEN] if library_reaches_out(module, name) else [module, name]


def _is_users(name: str, module: ModuleType | None = None) -> bool:
    file = getattr(module or sys.modules.get(name), "__file__", None)
    if file is None:
        return name == "__main__"
    # A compiled extension shows no code.
    return file.endswith(".py") and not _is_library(file)


def _is_library(file: str) -> bool:
    return file.startswith((*_LIBRARIES, "<frozen")) or "-packages" + os.sep in file
