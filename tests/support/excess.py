"""Studies that are too much, and jobs that never have enough."""

import os
import random
import time
from pathlib import Path

from tests.support.studies import spec


def crowded(feasible, terms=10, **kind):
    """100 known constraints on 200 parameters, all but one of them broken at the start."""
    draw, names = random.Random(0), [f"x{index}" for index in range(200)]
    sums = (
        "+".join(f"{draw.uniform(0.5, 2):.2f}*{name}" for name in draw.sample(names, terms))
        for _ in range(99)
    )
    constraints = [{"expression": text, "max": terms} for text in sums]
    constraints.append({"expression": "+".join(names), "min": 40 if feasible else 1600})
    parameters = {name: {"min": 0, "max": 10, **kind} for name in names}
    return spec(budget=1000, parameters=parameters, constraints=constraints)


def spin(marker=None):
    if marker is not None:
        Path(f"{marker}.part").write_text(str(os.getpid()))
        os.rename(f"{marker}.part", marker)
    while True:
        pass


def grow():
    """To a gigabyte at most, should nothing stop it."""
    held = []
    for _ in range(250):
        held.append(b"x" * 2**22)
        time.sleep(0.002)
    time.sleep(60)


def spin_on_file(data, *_):
    """In place of reading an upload, which names the marker."""
    spin(data.decode())
