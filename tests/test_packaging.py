"""The project installed as users get it, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"][
    "targets"
]["wheel"]["packages"]

# Dependencies and the build backend come from the test environment, so no registry is needed.
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source, folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
    return next(folder.glob("*.whl"))


def git_url(source, folder):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("build", [wheel, git_url])
@pytest.mark.long
def test_an_installed_copy_runs_the_demo(tmp_path, build):
    source, home = tmp_path / "source", tmp_path / "venv"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(home, symlinks=True)
    python, site = home / "bin" / "python", next(home.glob("lib/*/site-packages"))
    # A folder named in a .pth file has its own .pth files ignored, and so the editable install.
    libraries = [folder for folder in sys.path if folder.endswith("-packages")]
    (site / "dependencies.pth").write_text("\n".join(libraries))
    run(
        *PIP, "--python", python, "install", "--ignore-installed", *OFFLINE, build(source, tmp_path)
    )
    shutil.rmtree(source)
    demo = shutil.copytree(ROOT / "examples" / "inventory", tmp_path / "demo") / "study.toml"
    demo.write_text(re.sub(r"(?m)^budget = \d+", "budget = 20", demo.read_text()))
    options = {"cwd": tmp_path, "env": {"PATH": os.defpath}}
    assert "finished, 20 of 20" in run(home / "bin" / "leadline", "run", demo, **options)
    where = "import leadline_service.dashboard as d; print(*d.__path__)"
    dashboard = Path(run(python, "-c", where, **options).strip())
    assert dashboard.is_relative_to(site) and list(dashboard.rglob("*.js"))
