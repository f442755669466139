"""Ends the processes and removes the folders of a run. The guardian loads this file on its own."""

import contextlib
import os
import shutil
import signal
import time
from collections.abc import Set

import psutil

GRACE_SECONDS = 1.0
"""Between SIGTERM and SIGKILL: time for an MPI launcher to end its ranks on other nodes."""
_PATIENCE_SECONDS = 10.0


def end_processes(marks: Set[str], sessions: Set[int], older: Set[int] = frozenset()) -> None:
    """End every process in a session, with a mark in its environment, or descended from those.

    `older` holds process ids that are known to be none of these.
    """
    found = _find(marks, sessions, older)
    _send(found, signal.SIGTERM)
    started = time.monotonic()
    while found and time.monotonic() - started < _PATIENCE_SECONDS:
        while any(map(_is_alive, found)) and time.monotonic() - started < GRACE_SECONDS:
            time.sleep(0.005)
        found = _find(marks, sessions, older) | set(filter(_is_alive, found))
        if found:
            _send(found, signal.SIGKILL)
            time.sleep(0.005)


def _find(marks: Set[str], sessions: Set[int], older: Set[int]) -> set[psutil.Process]:
    found: set[psutil.Process] = set()
    others: list[tuple[psutil.Process, int]] = []
    for pid in set(psutil.pids()) - older - {0, os.getpid()}:
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if os.getsid(pid) in sessions or _is_marked(process, marks):
                found.add(process)
            else:
                others.append((process, process.ppid()))
    parents = {process.pid for process in found}
    while children := {process for process, parent in others if parent in parents} - found:
        found |= children
        parents = {process.pid for process in children}
    return set(filter(_is_alive, found))


def _is_marked(process: psutil.Process, marks: Set[str]) -> bool:
    try:
        return not marks.isdisjoint(process.environ())
    except psutil.AccessDenied:
        return False


def _is_alive(process: psutil.Process) -> bool:
    try:
        # A process whose first thread has ended looks like a zombie while the others run.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.Error:
        return False


def _send(processes: Set[psutil.Process], number: int) -> None:
    """Parents first: a script that saw its child end would exit before its own trap could run."""
    for process in sorted(processes, key=_generation):
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def _generation(process: psutil.Process) -> int:
    try:
        return len(process.parents())
    except psutil.Error:
        return 0


def remove_folder(folder: str | os.PathLike[str]) -> None:
    """Remove it even if the simulator made parts read-only. Links are never followed."""
    shutil.rmtree(folder, ignore_errors=True)
    if os.path.isdir(folder) and not os.path.islink(folder):
        with contextlib.suppress(OSError):
            os.chmod(folder, 0o700)
            for parent, names, _ in os.walk(folder):
                for path in (os.path.join(parent, name) for name in names):
                    if not os.path.islink(path):
                        os.chmod(path, 0o700)
        shutil.rmtree(folder, ignore_errors=True)
