"""What `leadline replay` does: picks a stored run, does it again, and compares the two."""

import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from leadline.client import Json
from leadline_core.outputs import Outcome
from leadline_service.errors import NotFound
from leadline_service.spec import StudySpec
from leadline_solvers.driver.seeds import SeedPlan
from leadline_workers.simulators import SetupError, SimulatorSource
from leadline_workers.simulators.keeping import IntoFolder, kept_by, write_record
from leadline_workers.simulators.python.source import PythonSource
from leadline_workers.transport.wire import LeasedRun, Result

_MOST_FILES = 20_000
"""Of the study's folder, those that are watched while a Python simulator runs."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Original:
    """What to run, and the sample to compare it with, if there is one."""

    run: LeasedRun
    sample: Json | None


def stored_run(study: Json, samples: Iterable[Json], key: str, wanted: int) -> Original:
    """The sample whose `run` or `number` that is."""
    seen = []
    for sample in samples:
        if sample[key] == wanted:
            return _original(study, sample["parameters"], sample)
        seen.append(sample[key])
    has = f"they go from {min(seen)} to {max(seen)}" if seen else "it has none yet"
    raise NotFound(f"the study '{study['name']}' has no sample with the {key} {wanted}; {has}")


def answer_run(study: Json, samples: Iterable[Json]) -> Original:
    """The first run at the answer; a confirmation's if there is one, as luck did not pick it."""
    if not study["has_answer"]:
        raise NotFound(f"the study '{study['name']}' has no answer, since no run has succeeded")
    point = study["recommendation"]["parameters"]
    there = (one for one in samples if one["parameters"] == point and one["error"] is None)

    def order(one: Json) -> tuple[bool, bool, int]:
        return one["purpose"] != "confirmation", one["purpose"] == "imported", one["number"]

    return _original(study, point, min(there, key=order, default=None))


def _original(study: Json, point: Json, sample: Json | None) -> Original:
    seed = sample["seed"] if sample else None
    if seed is None:
        seed = SeedPlan(study["spec"]["seed"], study["spec"].get("max_seed")).fresh(0, ())
    return Original(
        LeasedRun(id=sample["run"] if sample else 1, parameters=point, seed=seed), sample
    )


def run_again(source: SimulatorSource, spec: StudySpec, run: LeasedRun, folder: Path) -> Outcome:
    """The run's files go to `folder`, which must be new or empty."""
    source.require_allowed(run.parameters.items())
    _make_empty(folder)
    # A function has no folder of its own: it works in the study's.
    own = source.folder if isinstance(source, PythonSource) else None
    before = dict(_stamps(own))
    with kept_by(IntoFolder(folder)), closing(source.open(always_log=True)) as simulator:
        result = simulator.run(run, threading.Event(), spec.needed)
    assert result is not None
    outcome = Outcome(error=result.error)
    if result.outputs is not None:
        outcome = spec.judge(run.parameters, result.outputs)
    try:
        for file in [file for file, stamp in _stamps(own) if before.get(file) != stamp]:
            assert own is not None
            (copy := folder / file.relative_to(own)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, copy)
        if result.log and not (folder / "leadline.sh").exists():
            (folder / "leadline.log").write_text(result.log + "\n", "utf-8")
        judged = Result(run=run.id, outputs=outcome.outputs, error=outcome.error)
        write_record(folder, run, judged.model_copy(update={"seconds": result.seconds}))
    except OSError as error:
        raise SetupError(f"cannot keep the run's files in {folder}: {error}") from None
    return outcome


def differences(stored: Json, outputs: Json) -> list[str]:
    """The outputs of both that differ by more than rounding."""
    shared = [name for name in stored if name in outputs and name != "state"]
    return [name for name in shared if not _agree(stored[name], outputs[name])]


def _agree(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_agree(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_agree, one, other))
    if isinstance(one, int | float) and isinstance(other, int | float):
        return abs(one - other) <= _ROUNDING * max(abs(one), abs(other))
    return bool(one == other)


def _make_empty(folder: Path) -> None:
    try:
        # Like the run's own folder: a simulator may write a secret into its files.
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise SetupError(f"--keep: {folder} is not empty; name a new folder")
    except FileExistsError:
        raise SetupError(f"--keep: {folder} is a file; name a new folder") from None
    except OSError as error:
        raise SetupError(f"--keep: cannot make {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise SetupError(f"--keep: {folder} cannot be written to")


def _stamps(folder: Path | None) -> Iterator[tuple[Path, tuple[int, int]]]:
    for file in islice(_files(folder), _MOST_FILES) if folder else ():
        with suppress(OSError):
            status = file.stat()
            yield file, (status.st_mtime_ns, status.st_size)


def _files(folder: Path) -> Iterator[Path]:
    """Without caches, and without the database of a study that is still running."""
    skipped = (".", "__pycache__", "leadline-", "leadline.db")
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(skipped))
        databases = tuple(name.removesuffix("-wal") for name in files if name.endswith("-wal"))
        yield from (
            Path(parent, name) for name in files if not name.startswith(skipped + databases)
        )
