"""Command simulators."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from leadline_workers.outputs import clean_outputs
from leadline_workers.simulators import guardian
from leadline_workers.simulators.base import (
    RunFailed,
    SetupError,
    Simulator,
    SimulatorSource,
    Stopped,
    Watch,
    request_of,
)
from leadline_workers.simulators.processes import ProcessTree, describe_exit, inherited_environment
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.text import decode, parse_json
from leadline_workers.wire import LeasedRun, Result


class CommandSource(SimulatorSource):
    def __init__(self, table: SimulatorTable, folder: Path) -> None:
        self.name, self.table = table.name, table
        self.words = [
            str(folder / w) if os.path.isfile(folder / w) else w for w in table.command or ()
        ]
        if not shutil.which(self.words[0]):
            if self.words[0] != "python":
                raise SetupError(f"simulator.command: the program '{self.words[0]}' was not found")
            self.words[0] = sys.executable

    def open(self, *, always_log: bool = False) -> Simulator:
        return self

    def verify(self) -> None:
        pass

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        self.table.check_names(parameter_names, outputs)

    def preview(self, run: LeasedRun) -> list[tuple[str, str]]:
        return []

    def close(self) -> None:
        pass

    def run(self, run: LeasedRun, stop: threading.Event) -> Result | None:
        watch, words = Watch(stop, self.table.timeout), self.words
        for name, value in (run.parameters | {"seed": run.seed}).items():
            words = [word.replace(f"{{{name}}}", repr(value)) for word in words]
        with tempfile.TemporaryDirectory() as name:
            guardian.guard_folder(name)
            folder = Path(name)
            (folder / "in").write_text(json.dumps(request_of(run, self.table.constants)))
            try:
                with open(folder / "in") as stdin, open(folder / "out", "w") as stdout:
                    tree = ProcessTree(
                        words,
                        folder,
                        inherited_environment(),
                        stdin=stdin,
                        stdout=stdout,
                        stderr=subprocess.DEVNULL,
                    )
                try:
                    while tree.process.poll() is None:
                        watch.check()
                        stop.wait(0.005)
                finally:
                    tree.end()
                if tree.process.returncode:
                    raise RunFailed(describe_exit(tree.process.returncode))
                line = decode((folder / "out").read_bytes()).strip().rpartition("\n")[2]
                return Result(
                    run=run.id, outputs=clean_outputs(parse_json(line)), seconds=watch.seconds
                )
            except Stopped:
                return None
            except (RunFailed, ValueError, OSError) as error:
                return Result(run=run.id, error=str(error), seconds=watch.seconds)
            finally:
                guardian.release(name)
