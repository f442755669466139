import subprocess
import sys

import pytest

from leadline_workers.fingerprint.functions import fingerprint_of

SOURCE = """
import functools, threading
import numpy as np

TARGET, TABLE, LOCK = 3.0, {"weights": np.array([1.0, 2.0])}, threading.Lock()

def helper(x, power=2):
    return (x - TARGET) ** power if x not in {"a", "b", "c"} else helper(0)

class Model:
    def __init__(self, scale):
        self.scale = scale
    def __call__(self, x):
        with LOCK:
            return self.scale * helper(x) + 0.5

def make(offset, model):
    return lambda x, seed, gain: gain * model(x) * TABLE["weights"].sum() + offset

simulate = functools.partial(make(7, Model(11)), gain=13)
"""


def of(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return fingerprint_of(scope["simulate"]).read().value


@pytest.fixture(autouse=True)
def users_main(monkeypatch):
    monkeypatch.delattr(sys.modules["__main__"], "__file__", raising=False)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("3.0", "8.0"),
        ("2.0]", "2.5]"),
        ("power=2", "power=4"),
        ("x - T", "x + T"),
        ("0.5", "0.25"),
        ("7", "8"),
        ("11", "12"),
        ("13", "14"),
    ],
)
def test_it_follows_the_code_and_the_values_that_a_function_reaches(old, new):
    assert of(SOURCE.replace(old, new)) != of(SOURCE)


def test_comments_and_the_process_are_no_part_of_it():
    show = "from leadline_workers.fingerprint.functions import *\n"
    show += "print(fingerprint_of(simulate).read().value)"
    command = [sys.executable, "-c", f"# A comment\n\n{SOURCE}\n{show}"]
    assert subprocess.check_output(command, text=True).strip() == of(SOURCE)
