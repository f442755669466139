"""Open files: each connection takes one, and a process that has none left resets new ones."""

import logging
import resource
from contextlib import suppress

import psutil

log = logging.getLogger(__name__)

_WANTED = 2**16


def raise_limit() -> None:
    """From the usual 1,024 to what the system allows without privileges."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED if hard == resource.RLIM_INFINITY else min(hard, _WANTED)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def limit() -> int:
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return _WANTED if soft == resource.RLIM_INFINITY else soft


def warn_if_short() -> None:
    try:
        used = psutil.Process().num_fds()
    except (OSError, psutil.Error):
        used = limit()
    if used > 0.9 * limit():
        log.warning("%d of %d files are open; raise the limit with ulimit -n", used, limit())
