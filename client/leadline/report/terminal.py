"""Prints a study's progress, its answer and tables. Studies come as the API's JSON."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from leadline.client import Client
from leadline.report.answer import Json, label, plain, study_text

if TYPE_CHECKING:
    from leadline_service.store import Store

_LINE_SECONDS = 5.0


@contextmanager
def progress(quiet: bool) -> Iterator[Callable[[Json], None]]:
    """A bar on a terminal's standard error; in a log file, a line now and then."""
    console = Console(stderr=True, quiet=quiet)
    words = [TextColumn(f"{{task.fields[{key}]}}", markup=False) for key in ("name", "news")]
    columns = (words[0], BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), words[1])
    with Progress(*columns, console=console, disable=quiet) as bar:
        task = bar.add_task("", total=None, name="", news="")
        printed = {"at": time.monotonic(), "runs": -1}

        def show(study: Json) -> None:
            used, name, news = study["runs_used"], plain(study["name"]), _news(study)
            bar.update(task, completed=used, total=study["budget"], name=name, news=news)
            due = time.monotonic() - printed["at"] > _LINE_SECONDS and used != printed["runs"]
            if due and not console.is_terminal:
                console.out(f"{name}: {used}/{study['budget']} runs {news}", highlight=False)
                printed.update(at=time.monotonic(), runs=used)

        yield show


def print_study(study: Json, as_json: bool, source: "Client | Store | None" = None) -> None:
    """With the `source` that holds the study, the text includes some of its analysis."""
    if as_json:
        print(json.dumps(study, indent=2))
        return
    analysis, trouble = _analysis(study, source) if source and study["has_answer"] else (None, None)
    print(study_text(study, analysis) + (plain(f"\n\nNo analysis: {trouble}") if trouble else ""))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """One line a row and nothing cut short, so that scripts can read it."""
    lines = [[plain(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _news(study: Json) -> str:
    if study["state"] != "finished" and study["reason"]:
        return plain(study["reason"]).partition("\n")[0][:60]
    value = study["recommendation"]["estimate"]
    words = [] if value is None else [f"{plain(label(study['spec']['objective']))} {value:.5g}"]
    return ", ".join(words + [f"{study['runs_failed']} failed"] * bool(study["runs_failed"]))


def _analysis(study: Json, source: "Client | Store") -> tuple[Json | None, str | None]:
    """The analysis, or why there is none. No fault of it may cost the user the answer."""
    try:
        if isinstance(source, Client):
            found = source.analysis(study["id"])
        else:
            from leadline_service.analysis import analysis_of

            found = analysis_of(source, study["id"]).model_dump(mode="json")
    except Exception as error:
        return None, str(error) or type(error).__name__
    return found, None
