"""A fresh folder for each run. Those of the latest failed runs are kept."""

import contextlib
import hashlib
import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from leadline_workers.simulators.base import KeepPlan, SetupError
from leadline_workers.simulators.process import guardian
from leadline_workers.simulators.process.leftovers import remove_folder
from leadline_workers.simulators.table import SimulatorTable


class Scratch:
    def __init__(self, table: SimulatorTable, folder: Path) -> None:
        keeps = table.keep_all or table.keep_best
        if table.scratch is not None:
            name = os.path.expanduser(os.path.expandvars(table.scratch))
            if "$" in name:
                raise SetupError(f"simulator.scratch: a variable in '{name}' is not set")
            self.root = folder / name
        else:
            # Nodes do not share their temporary folders, and a reboot empties them.
            is_lasting = table.slurm or keeps
            self.root = folder / "leadline-runs" if is_lasting else Path(tempfile.gettempdir())
        self.plan = KeepPlan(self.root, table.name, table.keep_best or None) if keeps else None
        self._limit = table.keep_failed
        owner = hashlib.sha256(os.fsencode(f"{os.getuid()} {folder}")).hexdigest()[:8]
        self._kept_prefix = f"leadline-failed-{table.name}-{owner}-"

    def verify(self) -> None:
        try:
            with self.folder():
                pass
        except OSError as error:
            raise SetupError(
                f"simulator.scratch: cannot make a folder in {self.root}: {error.strerror}"
            ) from None

    @contextlib.contextmanager
    def folder(self) -> Iterator[Path]:
        folder = self.root / f"leadline-run-{secrets.token_hex(8)}"
        guardian.guard_folder(str(folder))
        try:
            folder.mkdir(0o700, parents=True)
            yield folder
        finally:
            remove_folder(folder)
            guardian.release(str(folder))

    def keep(self, folder: Path, run: int) -> Path | None:
        """Set a run's folder aside, and drop the oldest beyond the limit."""
        if not self._limit:
            return None
        kept = self.root / f"{self._kept_prefix}{time.time_ns() // 1000:014x}-run{run}"
        folder.rename(kept)
        names = sorted(name for name in os.listdir(self.root) if name.startswith(self._kept_prefix))
        for name in names[: -self._limit]:
            remove_folder(self.root / name)
        return kept
