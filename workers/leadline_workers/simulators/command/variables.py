"""The environment variables that a command gets on top of the worker's."""

import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline_workers.simulators.command.placeholders import Argument
from leadline_workers.simulators.process.environment import REFERENCE, look_up, study_variables
from leadline_workers.simulators.table import SimulatorTable

_SHELL_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)


@dataclass(frozen=True)
class Reference:
    """A `${NAME}`. Its value may be a secret, so a script holds only its name."""

    name: str
    on_worker: str | None

    @property
    def alias(self) -> str:
        """Slurm gives a job the variables that begin with SLURM_, even with `--export=NONE`."""
        plain = self.name if _SHELL_NAME.fullmatch(self.name) else f"0{self.name.encode().hex()}"
        return f"SLURM_LEADLINE_{plain}"

    def in_shell(self, is_job: bool) -> str:
        """A batch job's own value, from Slurm or `setup`, goes before the worker's."""
        is_name = _SHELL_NAME.fullmatch(self.name)
        if is_job and self.on_worker is not None:
            sent = f"${{{self.alias}?did not reach the job}}"
            return f'"${{{self.name}-{sent}}}"' if is_name else f'"{sent}"'
        if is_name:
            return f'"${{{self.name}?is not set, and simulator.environment needs it}}"'
        return f'"$(printenv {shlex.quote(self.name)})"'


@dataclass(frozen=True)
class Value:
    """One variable's value in one run."""

    parts: tuple[str | Reference, ...]

    @property
    def on_worker(self) -> str:
        return "".join(p if isinstance(p, str) else p.on_worker or "" for p in self.parts)

    def in_shell(self, is_job: bool) -> str:
        """As the right side of an assignment."""
        return "".join(
            shlex.quote(p) if isinstance(p, str) else p.in_shell(is_job) for p in self.parts
        )


class Variables:
    def __init__(self, table: SimulatorTable, folder: Path) -> None:
        self._table = table
        self._ours = study_variables(folder)
        self._parts = {name: self._split(name, text) for name, text in table.environment.items()}
        self._path = Reference("PATH", os.environ.get("PATH", os.defpath))

    @property
    def texts(self) -> list[Argument]:
        """All that may hold a placeholder."""
        return [p for parts in self._parts.values() for p in parts if isinstance(p, Argument)]

    @property
    def search_path(self) -> str | None:
        """The table's PATH, if it has one."""
        if "PATH" not in self._parts:
            return None
        parts = (p.text if isinstance(p, Argument) else p for p in self._parts["PATH"])
        return Value(tuple(parts)).on_worker

    def fill(
        self, values: Mapping[str, Any], fixed: Mapping[str, str], searched_first: list[str]
    ) -> dict[str, Value]:
        """`fixed` are further variables, and `searched_first` folders to put in front of PATH."""
        filled = {name: Value((text,)) for name, text in self._ours.items()}
        for name, parts in self._parts.items():
            filled[name] = Value(
                tuple(p.fill(values) if isinstance(p, Argument) else p for p in parts)
            )
        if searched_first:
            rest = filled.get("PATH", Value((self._path,))).parts
            filled["PATH"] = Value((os.pathsep.join([*searched_first, ""]), *rest))
        return filled | {name: Value((text,)) for name, text in fixed.items()}

    def _split(self, name: str, text: str) -> list[Argument | Reference]:
        # The odd pieces are the names in ${}.
        return [
            self._reference(piece) if at % 2 else Argument(f"simulator.environment.{name}", piece)
            for at, piece in enumerate(REFERENCE.split(text))
            if piece
        ]

    def _reference(self, name: str) -> Argument | Reference:
        slurm, known = self._table.slurm, dict(os.environ) | self._ours
        job_may_set = slurm is not None and (slurm.setup or name.startswith("SLURM_"))
        if name not in known and _SHELL_NAME.fullmatch(name) and job_may_set:
            return Reference(name, None)
        text = look_up("environment", name, known)
        if name in self._ours:
            return Argument("", text, is_literal=True)
        return Reference(name, text)
