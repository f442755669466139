"""The conventions by which a command is told its parameters and gives its result."""

import contextlib
import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from leadline_core.numbers import parse_number
from leadline_core.text import Unreadable
from leadline_workers.simulators.base import RunFailed, request_of
from leadline_workers.simulators.command import dakota
from leadline_workers.simulators.parsing.rules import Output, OutputRules, Reading, result_file
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.simulators.vectors import IGNORED, as_number, inputs_of, name_outputs, spans
from leadline_workers.transport.wire import LeasedRun

STDIN = "leadline.stdin"
Check = Callable[[], None]


class JsonProtocol:
    """Our own: JSON on standard input, and the last line or the table's rules for the result."""

    arguments: tuple[str, ...] = ()
    """Appended to the command."""
    variables: Mapping[str, str] = {}
    """Added to its environment."""

    def __init__(self, table: SimulatorTable) -> None:
        self.table = table
        self.rules = OutputRules(table)

    @property
    def result_files(self) -> list[str]:
        return self.rules.files

    def searched_first(self, study_folder: Path) -> list[str]:
        """The folders that go in front of PATH."""
        return []

    def input_files(self, run: LeasedRun) -> dict[str, str]:
        return {STDIN: json.dumps(request_of(run, self.table.constants)) + "\n"}

    def tolerates(self, status: int) -> bool:
        return status == 0

    def read(self, run: LeasedRun, folder: Path, reading: Reading, check: Check) -> Any:
        reading.read_files(folder, check)
        return reading.result()


class DakotaProtocol(JsonProtocol):
    arguments = ("params.in", "results.out")
    variables = {"DAKOTA_PARAMETERS_FILE": arguments[0], "DAKOTA_RESULTS_FILE": arguments[1]}

    @property
    def result_files(self) -> list[str]:
        return [self.arguments[1]]

    def searched_first(self, study_folder: Path) -> list[str]:
        """As under Dakota, where the second is the folder that it was started in."""
        return [os.curdir, str(study_folder)]

    def input_files(self, run: LeasedRun) -> dict[str, str]:
        return {self.arguments[0]: dakota.parameters_file(run, self.table)}

    def tolerates(self, status: int) -> bool:
        """Dakota ignores a driver's exit status, so drivers that work end with all sorts."""
        return 0 <= status < 128

    def read(self, run: LeasedRun, folder: Path, reading: Reading, check: Check) -> Any:
        output = Output(self.table.encoding)
        output.read_file(result_file(folder, self.arguments[1]), check)
        try:
            return dakota.read_results(output.whole_lines(), run, self.table)
        except Unreadable as error:
            raise RunFailed(f"cannot read {self.arguments[1]}: {error}") from None


class NomadProtocol(JsonProtocol):
    """NOMAD's blackbox: a file of coordinates in, one line of values out."""

    arguments = ("point.txt",)

    @property
    def result_files(self) -> list[str]:
        return [f"{self.arguments[0]}.output"]

    def input_files(self, run: LeasedRun) -> dict[str, str]:
        # NOMAD writes whole numbers bare, and blackboxes with integer inputs rely on it.
        remedy = "number its choices, or give it a placeholder and leave it out of simulator.inputs"
        words = [
            repr(as_number(name, value, "NOMAD's file", remedy)).removesuffix(".0")
            for name, value in inputs_of(run, self.table).items()
        ]
        return {self.arguments[0]: " ".join(words) + "\n"}

    def read(self, run: LeasedRun, folder: Path, reading: Reading, check: Check) -> Any:
        output, title = reading.main, "standard output"
        if (folder / self.result_files[0]).is_file():
            output, title = Output(self.table.encoding), self.result_files[0]
            output.read_file(folder / title, check)
        if any(position.is_list for position in self.table.positions):
            return self._read_list(output, title)
        # NOMAD reads the first line. A blackbox that logs before its result has it in the last.
        with contextlib.suppress(Unreadable):
            return self._values(output.first_line())
        try:
            return self._values(output.last_line())
        except Unreadable as error:
            raise RunFailed(f"cannot read the first or the last line of {title}: {error}") from None

    def _read_list(self, output: Output, title: str) -> Any:
        """A list may run over many lines. Amid other text, one number does not pass for a list."""
        try:
            text = output.whole()
            lines = text.lstrip().split("\n")
            for part in (text, *(line for line in (lines[0], lines[-1]) if len(line.split()) > 1)):
                with contextlib.suppress(Unreadable):
                    return self._values(part)
            return self._values(text)
        except Unreadable as error:
            raise RunFailed(f"cannot read {title}: {error}") from None

    def _values(self, line: str) -> Any:
        words, positions = line.split(), self.table.positions
        for position, span in zip(positions, spans(len(words), positions), strict=False):
            if position.name == IGNORED:
                words[span] = ["-"] * len(words[span])
        numbers = [math.nan if word == "-" else parse_number(word) for word in words]
        return name_outputs(numbers, positions)


PROTOCOLS = {
    "json": JsonProtocol,
    "dakota": DakotaProtocol,
    "dakota-aprepro": DakotaProtocol,
    "nomad": NomadProtocol,
}
