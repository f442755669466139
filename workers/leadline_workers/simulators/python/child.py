"""The script of a Python simulator's process: it loads the function and calls it on request.

Messages are pickles both ways. What a run needs is imported before the study's folder joins the
path, so that a user's `numbers.py` cannot break it.
"""

import contextlib
import importlib
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any, BinaryIO, cast


def _load(setup: dict[str, Any]) -> Callable[..., Any]:
    if "pickle" in setup:
        function: Callable[..., Any] = pickle.loads(setup["pickle"])
        return function
    name, path = setup["module"], setup["function"]
    if os.path.exists(os.path.join(sys.path[0], f"{name}.py")):
        sys.modules.pop(name, None)
    found: Any = importlib.import_module(name)
    for attribute in path.split("."):
        found = getattr(found, attribute)
    if not callable(found):
        raise TypeError(f"{path} is a {type(found).__name__}, not a function")
    return cast(Callable[..., Any], found)


def _check_signature(function: Callable[..., Any]) -> None:
    import inspect

    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind({}, 1)
    except TypeError:
        raise TypeError(f"it must take (parameters, seed), but takes {signature}") from None


def _failure(error: BaseException) -> dict[str, Any]:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if frame.filename not in (__file__, importlib.__file__)
        and not frame.filename.startswith("<frozen importlib")
    ]
    place = f"{report.stack[-1].filename}, line {report.stack[-1].lineno}" if report.stack else ""
    return {
        "error": f"{type(error).__name__}: {report}".removesuffix(": ")[:10_000],
        "traceback": "".join(report.format())[-10_000:],
        "place": place,
    }


def _call(function: Callable[..., Any], request: dict[str, Any], outputs: Any) -> dict[str, Any]:
    os.environ["LEADLINE_SEED"] = str(request["seed"])
    state = {"state": request["state"]} if "state" in request else {}
    started = time.perf_counter()
    reply: dict[str, Any]
    try:
        result = function(request["parameters"], request["seed"], **state)
        reply = {"outputs": outputs.clean_outputs(result)}
    except outputs.UnreadableResult as error:
        reply = {"error": str(error)}
    except BaseException as error:
        reply = _failure(error)
    reply["seconds"] = time.perf_counter() - started
    return reply


def _send(replies: BinaryIO, reply: dict[str, Any]) -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    data = pickle.dumps(reply)
    replies.write(len(data).to_bytes(8) + data)
    replies.flush()


def _main(requests: BinaryIO, replies: BinaryIO) -> None:
    setup = pickle.load(requests)
    sys.path[:] = setup["path"]
    from leadline_core import outputs

    sys.path[:0] = setup["folders"]
    # Line by line, so that what was printed before a crash or a time limit is in the log.
    sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")  # type: ignore[union-attr]
    try:
        function = _load(setup)
        if setup["verify"]:
            _check_signature(function)
    except BaseException as error:
        _send(replies, _failure(error))
        return
    _send(replies, {})
    pid = os.getpid()
    while requests.peek(1):  # type: ignore[attr-defined]
        reply = _call(function, pickle.load(requests), outputs)
        if os.getpid() != pid:
            os._exit(0)
        _send(replies, reply)


if __name__ == "__main__":
    _descriptors = [int(sys.argv.pop(1)), int(sys.argv.pop(1))]
    for _descriptor in _descriptors:
        os.set_inheritable(_descriptor, False)
    with open(_descriptors[0], "rb") as _requests, open(_descriptors[1], "wb") as _replies:
        _main(_requests, _replies)
