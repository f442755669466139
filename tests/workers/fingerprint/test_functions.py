import subprocess
import sys

import pytest

from leadline_workers.fingerprint import is_partial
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
    assert not is_partial(of(SOURCE))


PREAMBLE = """
import argparse, collections, dataclasses, enum, functools, logging, math, os, pathlib, random
import subprocess, time, types, urllib.request
import httpx, numpy as np, pandas as pd
from scipy import integrate, interpolate, sparse, stats
from numpy import loadtxt

@dataclasses.dataclass(slots=True)
class Beam:
    load: float
    @property
    def twice(self): return 2 * self.load
    @staticmethod
    def unit(): return 1

Pair = collections.namedtuple("Pair", "a b")
Kind = enum.Enum("Kind", "steel wood")
"""


@pytest.mark.parametrize(
    "held",
    [
        "argparse.Namespace(at=V)",
        "types.SimpleNamespace(inner=types.SimpleNamespace(at=V))",
        "interpolate.CubicSpline([0, 1], [V, V])",
        "interpolate.interp1d([0, 1], [V, V])",
        "stats.norm(V, 1)",
        "sparse.csr_array(np.eye(2) * V)",
        "np.poly1d([V, 1])",
        "np.float32(V)",
        "np.array([{'a': V}])",
        "np.ma.array([1, 2], mask=[0, V > 5])",
        "np.vectorize(lambda x: V)",
        "pd.DataFrame({f'c{V}': [1.0], 'name': ['steel']})",
        "pd.Series([V])",
        "collections.deque([V])",
        "{(1, V)}",
        "{'a': V}.get",
        "functools.lru_cache(lambda: V)",
        "Beam(V)",
        "Pair(1, V)",
        "Kind(1 + (V > 5))",
    ],
)
def test_it_sees_into_the_objects_of_libraries(held):
    def holding(value):
        return of(f"{PREAMBLE}V = {value}\nheld = {held}\nsimulate = lambda x: held")

    assert holding(3.0) == holding(3.0) != holding(8.0)
    assert not is_partial(holding(3.0))


@pytest.mark.parametrize(
    ("body", "partial"),
    [
        ("return open('data.txt')", True),
        ("return x.read_text()", True),
        ("return np.load('a.npy')", True),
        ("return loadtxt('a.txt')", True),
        ("return [pd.read_csv(name) for name in x]", True),
        ("return subprocess.run(['solver'])", True),
        ("return urllib.request.urlopen(x)", True),
        ("return httpx.get(x)", True),
        ("return os.environ['LOAD']", True),
        ("import my_model", True),
        ("return next(stream)", True),
        ("print(x.load, math.sin(x), np.linalg.norm(x)); time.sleep(1)", False),
        ("return random.gauss(0, 1) + np.random.normal() + rng.normal()", False),
        ("logging.info(x); return integrate.solve_ivp(x), stats.norm.cdf(x)", False),
        ("import numpy", False),
    ],
)
def test_it_says_when_a_function_can_read_what_it_cannot(body, partial):
    held = "stream, rng = (v for v in [1]), np.random.default_rng()"
    source = f"{PREAMBLE}{held}\ndef simulate(x):\n    {body}"
    assert is_partial(of(source)) == partial
    assert of(source) == of(source)
