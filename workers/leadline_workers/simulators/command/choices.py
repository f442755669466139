"""Which texts from a server may be written where a program could take them for code."""

import re
from collections.abc import Collection, Mapping

from leadline_core.text import quoted
from leadline_core.values import Value
from leadline_workers.simulators.base import Choices, RunFailed

_PLAIN = re.compile(r"\w[\w .+-]*")


def require_harmless(
    parameters: Mapping[str, Value], in_code: Collection[str], own: Choices | None
) -> None:
    """Whoever submits a study picks its choices, but only the worker's file says what may run.

    `in_code` are the parameters that go into a deck or a script, and `own` the file's choices.
    """
    if own is None:
        return
    for name, value in parameters.items():
        if not isinstance(value, str) or value in own.get(name, ()):
            continue
        if value.startswith("-") or (name in in_code and not _PLAIN.fullmatch(value)):
            raise RunFailed(
                f"{name} = {quoted(value)} could be taken for code or an option, so the worker's "
                f"own study file must list it among the choices of '{name}'"
            )
