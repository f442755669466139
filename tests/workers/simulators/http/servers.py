"""Simulators behind URLs, on loopback ports."""

import socket
import sys
from contextlib import contextmanager, suppress

from tests.support.processes import Process, free_port, until

# The package's server has no option for its address, and would listen on all of them.
ON_LOOPBACK = """
import functools, runpy, sys
from aiohttp import web
web.run_app = functools.partial(web.run_app, host="127.0.0.1")
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@contextmanager
def serving(script, port=None):
    """Runs a Python script that takes its port as its argument, and gives its URL."""
    port = port or free_port()
    prelude = ["-c", ON_LOOPBACK] if "umbridge" in script.read_text() else []
    with Process([sys.executable, *prelude, script, port], script.parent) as process:
        until(lambda: is_listening(port), what=lambda: process.output)
        yield f"http://127.0.0.1:{port}"
