"""Command simulators: a program run once for each run, in a folder of its own."""

import contextlib
import logging
import os
import shlex
import threading
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path
from typing import Any

from leadline_core.outputs import UnreadableResult, clean_outputs, will_fail
from leadline_core.text import as_western, clean_text
from leadline_workers.simulators.base import (
    Choices,
    RunFailed,
    SetupError,
    Simulator,
    SimulatorSource,
    Stopped,
    Watch,
)
from leadline_workers.simulators.command.command_line import resolve_command
from leadline_workers.simulators.command.deck import Deck, find
from leadline_workers.simulators.command.launch import Call, Interrupted, Lost, run_here
from leadline_workers.simulators.command.placeholders import Argument, Template, values_of
from leadline_workers.simulators.command.protocols import PROTOCOLS, STDIN
from leadline_workers.simulators.command.scratch import Scratch
from leadline_workers.simulators.command.variables import Variables
from leadline_workers.simulators.keeping import present_keeper, write_record
from leadline_workers.simulators.parsing.rules import Output, Reading
from leadline_workers.simulators.process.environment import redaction_of
from leadline_workers.simulators.process.tree import describe_exit
from leadline_workers.simulators.slurm.jobs import Scheduler
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.simulators.vectors import name_objective
from leadline_workers.transport.wire import LeasedRun, Result

_log = logging.getLogger(__name__)

_LOG_CHARACTERS = 3500
_KEPT_CHARACTERS = 1_000_000
_MAX_LOSSES = 3


class CommandSource(SimulatorSource):
    def __init__(self, table: SimulatorTable, folder: Path) -> None:
        self.name = table.name
        self.table = table
        self.redaction = redaction_of(table)
        self.runs_here = table.slurm is None
        self.protocol = PROTOCOLS[table.protocol](table)
        self.deck = Deck(table, folder, [*self.protocol.result_files])
        self.scratch = Scratch(table, folder)
        self.keep = self.scratch.plan
        self._variables = variables = Variables(table, folder)
        self._searched_first = self.protocol.searched_first(folder)
        self._arguments = resolve_command(table, folder, variables.search_path, self._is_runs_own)
        self._stdin = self._find_stdin(folder)
        self.scheduler = None if table.slurm is None else Scheduler(table)

    def _open(self, always_log: bool) -> Simulator:
        return _CommandSimulator(self, always_log)

    def verify(self) -> None:
        self.scratch.verify()
        if self.scheduler is not None:
            self.scheduler.verify()

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        names = [*parameter_names, *self.table.constants, "seed"]
        placed = set() if self.table.inputs is None else _used(self._texts, names)
        self.table.check_names(parameter_names, outputs, elsewhere=placed)
        for argument in (*self._arguments, *self._variables.texts):
            argument.check(names)
        for template in self.deck.templates.values():
            if not template.check(names) and template.title not in self._may_be_plain():
                opening, closing = template.delimiters
                raise SetupError(
                    f"{template.title}: has no placeholder such as {opening}{names[0]}{closing}; "
                    "set delimiters to the ones it uses, or list it under copy"
                )
        self._try_input_files(dict.fromkeys(parameter_names, 1.0))

    def check_values(self, values: Choices) -> None:
        for text in self._texts:
            text.check_values([*values, *self.table.constants, "seed"], values)
        texts = {name: [v for v in own if isinstance(v, str)] for name, own in values.items()}
        for row in zip_longest(*texts.values(), fillvalue=1.0):
            self._try_input_files(dict(zip(texts, row, strict=True)))

    def preview(self, run: LeasedRun) -> list[tuple[str, str]]:
        try:
            call, values = self.call(run), values_of(run, self.table)
            files = {str(place): t.fill(values) for place, t in self.deck.templates.items()}
            files |= self.protocol.input_files(run)
        except RunFailed as error:
            raise SetupError(str(error)) from None
        stdin = files.pop(STDIN, "") if self._stdin == STDIN else f"the file {self._stdin}"
        # As written, not as expanded: a variable may bring in a secret.
        shown = {name: Argument("", text) for name, text in self.table.environment.items()}
        sections = [
            *((f"File {name}", as_western(text)) for name, text in files.items() if name != STDIN),
            ("Command", shlex.join(call.arguments)),
            ("Environment", "\n".join(f"{name}={a.fill(values)}" for name, a in shown.items())),
            ("Standard input", "" if self._stdin == os.devnull else stdin),
            ("In no template or argument", ", ".join(self._unused(run))),
            ("Batch job", shlex.join(self.scheduler.submission) if self.scheduler else ""),
        ]
        return [(title, text) for title, text in sections if text]

    def call(self, run: LeasedRun) -> Call:
        values = values_of(run, self.table)
        fixed = {**self.protocol.variables, "LEADLINE_SEED": str(run.seed)}
        return Call(
            [*(argument.fill(values) for argument in self._arguments), *self.protocol.arguments],
            self._variables.fill(values, fixed, self._searched_first),
            self._stdin,
        )

    @property
    def _texts(self) -> list[Argument | Template]:
        return [*self._arguments, *self._variables.texts, *self.deck.templates.values()]

    def _try_input_files(self, parameters: dict[str, Any]) -> None:
        try:
            self.protocol.input_files(LeasedRun(id=1, parameters=parameters, seed=1))
        except RunFailed as error:
            raise SetupError(f"simulator: {error}") from None

    def _unused(self, run: LeasedRun) -> list[str]:
        """The parameters that a simulator which reads only its deck never sees."""
        if not self.deck.templates or self.table.protocol != "json":
            return []
        used = _used(self._texts, values_of(run, self.table))
        return [name for name in run.parameters if name not in used]

    def _may_be_plain(self) -> set[str]:
        """Scripts, which may be templates only to get Unix line ends."""
        return {t.title for t in self.deck.templates.values() if t.text.startswith("#!")}

    def _is_runs_own(self, name: str) -> bool:
        plain = os.path.normpath(name)
        results = (os.path.normpath(pattern) for pattern in self.protocol.result_files)
        return self.deck.provides(name) or any(
            pattern == plain or pattern.startswith(plain + os.sep) or fnmatchcase(plain, pattern)
            for pattern in results
        )

    def _find_stdin(self, folder: Path) -> str:
        name = self.table.stdin
        if name is None:
            return STDIN if self.table.protocol == "json" else os.devnull
        if self.deck.provides(name):
            return name
        if path := find(folder, name):
            return str(path)
        raise SetupError(f"simulator.stdin: '{name}' is neither a template nor a file in {folder}")


def _used(texts: Sequence[Argument | Template], names: Collection[str]) -> set[str]:
    return {name for text in texts for name in text.check(names)}


class _CommandSimulator:
    def __init__(self, source: CommandSource, always_log: bool) -> None:
        self._source = source
        self._always_log = always_log

    def run(self, run: LeasedRun, stop: threading.Event, needed: Sequence[str]) -> Result | None:
        losses = 0
        while True:
            try:
                with self._source.scratch.folder() as folder:
                    attempt = _Attempt(self._source, run, folder, stop)
                    return attempt.result(needed, self._always_log)
            except Stopped:
                return None
            except Interrupted as error:
                _log.warning("%s; its run starts again", error)
            except Lost as error:
                losses += 1
                if losses == _MAX_LOSSES:
                    return Result(run=run.id, error=f"{error}, {losses} times over")
            except OSError as error:
                return Result(run=run.id, error=f"cannot make the run's folder: {error}")

    def close(self) -> None:
        """Nothing is kept between runs."""


class _Attempt:
    """One run in one folder."""

    def __init__(
        self, source: CommandSource, run: LeasedRun, folder: Path, stop: threading.Event
    ) -> None:
        self._source = source
        self._run = run
        self._folder = folder
        self._watch = Watch(stop, source.table.timeout)
        self._unhurried = Watch(stop, None)
        self._reading = Reading(source.protocol.rules, "standard output")
        self._stderr = Output(source.table.encoding, _KEPT_CHARACTERS)

    def result(self, needed: Sequence[str], always_log: bool) -> Result:
        outputs = error = None
        try:
            outputs = clean_outputs(name_objective(self._read(self._execute()), needed))
            is_suspect = will_fail(outputs, needed)
        except (RunFailed, UnreadableResult, OSError) as failure:
            error, is_suspect = self._source.redaction.text(str(failure)), True
        result = Result(run=self._run.id, outputs=outputs, error=error, seconds=self._watch.seconds)
        log = self._log() if is_suspect or always_log else []
        if (kept := self._keep(result, is_suspect)) and is_suspect:
            log.append(f"The run's folder is kept: {kept}")
        return result.model_copy(update={"log": clean_text("\n".join(log))}) if log else result

    def _execute(self) -> int:
        source, run = self._source, self._run
        self._unhurried.check()
        source.deck.lay_out(self._folder, values_of(run, source.table), self._unhurried)
        for name, text in source.protocol.input_files(run).items():
            (self._folder / name).unlink(missing_ok=True)
            (self._folder / name).write_text(text, "utf-8")
        launch = run_here if source.scheduler is None else source.scheduler.run
        self._watch.restart()
        return launch(source.call(run), self._folder, self._reading.main, self._stderr, self._watch)

    def _read(self, status: int) -> Any:
        protocol = self._source.protocol
        if not protocol.tolerates(status):
            raise RunFailed(self._ending(status))
        try:
            return protocol.read(self._run, self._folder, self._reading, self._unhurried.check)
        except RunFailed as error:
            raise RunFailed(f"{error}; {self._ending(status)}" if status else str(error)) from None

    def _ending(self, status: int) -> str:
        printed = self._printed(self._stderr).strip() or self._printed(self._reading.main).strip()
        last_words = printed[-300:].rpartition("\n")[2].strip()
        return f"the command ended with {describe_exit(status)}: {last_words}".removesuffix(": ")

    def _printed(self, output: Output) -> str:
        return self._source.redaction.text(output.tail())

    def _log(self) -> list[str]:
        streams = {"standard output": self._reading.main, "standard error": self._stderr}
        tails = {
            title: self._printed(output).rstrip()[-_LOG_CHARACTERS:]
            for title, output in streams.items()
        }
        return [f"--- {title} ---\n{tail}" for title, tail in tails.items() if tail]

    def _keep(self, result: Result, has_failed: bool) -> Path | None:
        keeper = present_keeper()
        if keeper is not None and keeper.wants(has_failed):
            self._leave_notes(result)
            try:
                return keeper.take(self._folder, self._run)
            except OSError as error:
                _log.warning("the folder of run %d cannot be kept: %s", self._run.id, error)
        elif has_failed:
            self._leave_notes(result)
            with contextlib.suppress(OSError):
                return self._source.scratch.keep(self._folder, self._run.id)
        return None

    def _leave_notes(self, result: Result) -> None:
        """What a person needs to see the run again."""
        with contextlib.suppress(OSError, RunFailed):
            write_record(self._folder, self._run, result)
            files = {
                "leadline.stdout": self._printed(self._reading.main),
                "leadline.stderr": self._printed(self._stderr),
                "leadline.sh": "\n".join([*self._source.call(self._run).shell_lines(), ""]),
            }
            if result.error is not None:
                files["leadline.stdout"] = files["leadline.stdout"][-_KEPT_CHARACTERS:]
            for name, text in files.items():
                (self._folder / name).unlink(missing_ok=True)
                (self._folder / name).write_text(text, "utf-8", "surrogateescape")
