import functools
import random
from decimal import Decimal

import numpy as np
import pytest

import leadline
from leadline.optimize.signature import function_of

SEED = 777


def passed_on(function):
    @functools.wraps(function)
    def wrapper(*args, **keywords):
        return function(*args, **keywords)

    return wrapper


class Model:
    def __call__(self, x, seed=None):
        return seed

    def method(self, x, target=1.0):
        return target


CALLS = {
    "no seed": (lambda x: "called", (), "called"),
    "second": (lambda x, anything: anything, (), SEED),
    "keyword only": (lambda x, *, seed: seed, (), SEED),
    "positional only": (lambda x, seed=0, /: seed, (), SEED),
    "s with a default": (lambda x, s=0: s, (), SEED),
    "rng with a default": (lambda x, rng=None: rng, (), SEED),
    "a kind of seed": (lambda x, run_seed=1: run_seed, (), SEED),
    "feeds a generator": (lambda x, k=0: random.Random(k) and k, (), SEED),
    "a setting": (lambda x, target=1.0: target, (), 1.0),
    "a scale named s": (lambda x, s=2.5: s, (), 2.5),
    "a chain": (lambda x, state=None: state, (), None),
    "a flag": (lambda x, verbose=False: verbose, (), False),
    "a mass of seeds": (lambda x, seed_mass=0.2: seed_mass, (), 0.2),
    "behind a setting": (lambda x, target=1.0, seed=0: (target, seed), (), (1.0, SEED)),
    "another seed": (lambda x, mesh_seed=4, seed=0: (mesh_seed, seed), (), (4, SEED)),
    "any arguments": (lambda *given: given[1:], (), (SEED,)),
    "args": (lambda x, a, b: (a, b), (1, 2), (1, 2)),
    "one arg, bare": (lambda x, a: a, [1, 2], [1, 2]),
    "args fill s": (lambda x, s: s, (3,), 3),
    "args fill any": (lambda x, *rest: rest, (3,), (3,)),
    "seed, then args": (lambda x, seed, a: (seed, a), (1,), (SEED, 1)),
    "s, then args": (lambda x, s, a: (s, a), (1,), (SEED, 1)),
    "args, then seed": (lambda x, a, seed: (a, seed), (1,), (1, SEED)),
    "args, then rng": (lambda x, a, rng: (a, rng), (1,), (1, SEED)),
    "args and keyword": (lambda x, a, *, seed: (a, seed), (1,), (1, SEED)),
    "decorated": (passed_on(lambda x, target=1.0: target), (), 1.0),
    "wrapper adds it": (functools.wraps(lambda x: 0)(lambda x, seed: seed), (), SEED),
    "partial": (functools.partial(lambda x, a, seed: (a, seed), a=1), (), (1, SEED)),
    "fixed seed": (functools.partial(lambda x, seed: seed, seed=5), (), 5),
    "object": (Model(), (), SEED),
    "method": (Model().method, (), 1.0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CALLS)
def test_a_function_is_called_as_it_is_written(name):
    function, args, expected = CALLS[name]
    assert function_of(function, args)({"x0": 0.0}, SEED) == expected


@pytest.mark.parametrize("function", [lambda x, n=3: n, lambda x, n_seeds=3: n_seeds])
def test_a_doubtful_argument_keeps_its_default_with_a_warning(function):
    with pytest.warns(RuntimeWarning, match="keeps its default") as caught:
        assert function_of(function, ())({"x0": 0.0}, SEED) == 3
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("function", "args", "words"),
    [
        (lambda: 0, (), r"should take \(x\), \(x, seed\)"),
        (lambda x, seed, data: 0, (), "args="),
        (lambda x, *, data: 0, (), r"but takes \(x, \*, data\)"),
        (lambda x: 0, (1, 2), "args: has 2 values"),
    ],
)
def test_a_function_that_cannot_be_called_is_refused_before_any_run(function, args, words):
    with pytest.raises(leadline.StudyError, match=words):
        leadline.minimize(function, [0], budget=10, args=args)


class Scalar:
    def __init__(self, value):
        self.value = value

    def __float__(self):
        return float(self.value)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    "form", [np.array, np.atleast_1d, np.atleast_2d, np.matrix, Scalar, Decimal, np.float32]
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_whatever_holds_one_number_is_that_number(form, named):
    def simulate(x):
        return {"objective": form(2.5)} if named else form(2.5)

    result = leadline.minimize(simulate, [0], budget=1, solver="dfo")
    assert result.samples[0]["outputs"] == {"objective": 2.5}


@pytest.mark.parametrize("value", [np.ones(2), "1.5", None, 1j, np.array([np.nan]), Scalar("a")])
def test_whatever_holds_no_one_number_is_a_failed_run(value):
    with pytest.warns(RuntimeWarning, match="must be a finite number"):
        assert not leadline.minimize(lambda x: value, [0], budget=1, solver="dfo").success


def test_a_function_with_an_argument_for_each_parameter_is_refused():
    box = {"min": 0, "max": 1}
    with pytest.raises(leadline.StudyError, match="as one dict"):
        leadline.minimize(lambda a, b: a + b, parameters={"b": box, "a": box}, budget=5)
