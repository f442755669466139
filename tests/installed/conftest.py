"""leadline as users have it: without the packages that the tests bring, and outside the checkout.

`.ci/plain-install` makes that environment and runs this folder, which plain `pytest` leaves out.
"""

import os
import subprocess
from pathlib import Path

import pytest

from tests.dashboard.conftest import browser, expected_errors, page  # noqa: F401
from tests.support.processes import Process, environment


class Shell:
    """A terminal in an empty folder, with that environment activated."""

    def __init__(self, folder, venv):
        self.folder = folder
        self.variables = {
            "PATH": f"{Path(venv, 'bin')}{os.pathsep}{os.defpath}",
            "PYTHONPATH": "",
            "PYTHONDONTWRITEBYTECODE": "",
        }

    def run(self, command, **variables):
        done = subprocess.run(
            command,
            shell=True,
            cwd=self.folder,
            env=environment(self.folder, **self.variables, **variables),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def start(self, command, **variables):
        return Process(["sh", "-c", f"exec {command}"], self.folder, self.variables | variables)


@pytest.fixture
def shell(tmp_path):
    venv = os.environ.get("PLAIN_INSTALL") or pytest.fail("run these with .ci/plain-install")
    return Shell(tmp_path, venv)
