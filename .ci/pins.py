"""Prints each dependency of pyproject.toml, pinned to its lower bound, as a requirements file."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for dependency in project["dependencies"]:
    if dependency.count(">=") != 1:
        sys.exit(f"pyproject.toml: '{dependency}' needs one lower bound, written with >=")
    print(dependency.replace(">=", "=="))
