"""Reads from a function's signature whether it takes the seed, and where."""

import dis
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from inspect import Parameter, Signature
from typing import Any

from leadline.function import Function
from leadline.optimize.warn import warn
from leadline_core.validation import StudyError

Place = int | str | None
"""The seed's place among the extra arguments, its keyword, or None for no seed."""

_USUAL_NAMES = {"s", "sd", "rs", "rng", "prng", "rand", "rep", "replicate", "replication", "_"}
"""Names that mean the seed only if nothing else fills the argument."""
_GENERATORS = {"default_rng", "Random", "RandomState", "SeedSequence", "PRNGKey", "PCG64"}
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def function_of(
    simulate: Callable[..., Any], args: Any, parameters: Any = None, guesses: bool = True
) -> Function:
    """As in SciPy, `args` that are no tuple are one argument."""
    if not callable(simulate):
        raise StudyError.at("simulate", "should be a function of (x, seed)")
    args = args if isinstance(args, tuple) else (args,)
    if isinstance(parameters, Mapping):
        _check_takes_dict(simulate, parameters)
    place = _seed_place(simulate, len(args), guesses)
    return Function(simulate, args, place, by_name=parameters is not None)


def _check_takes_dict(function: Callable[..., Any], parameters: Mapping[str, Any]) -> None:
    """`f(width, depth)` would otherwise get the dict as its width, and the seed as its depth."""
    signature = _signature(function)
    first = list(signature.parameters)[: len(parameters)] if signature else []
    if len(first) > 1 and set(first) == set(parameters):
        raise StudyError.at(
            "simulate",
            f"gets the parameters as one dict, but takes {signature}; "
            "pass `lambda p: f(**p)`, or `lambda p, seed: f(**p, seed=seed)`",
        )


def _seed_place(function: Callable[..., Any], count: int, guesses: bool) -> Place:
    """For a function that is called with a point and `count` extra arguments.

    Without `guesses`, as for a function written for SciPy, an optional argument gets the seed
    only if its name says so.
    """
    unknown = 0 if guesses and not count else None
    if (signature := _signature(function)) is None:
        return unknown
    parameters = list(signature.parameters.values())
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    rest = [
        one
        for one in parameters[1:]
        if one.kind in (*_POSITIONAL, Parameter.KEYWORD_ONLY) and one.name not in fixed
    ]

    def places(is_wanted: Callable[[Parameter], bool]) -> Iterator[Place]:
        for index, one in enumerate(rest):
            if is_wanted(one):
                yield index if one.kind in _POSITIONAL and index <= count else one.name

    for place in places(lambda one: "seed" in one.name.lower() or one.name == "random_state"):
        if _fits(signature, count, place) and not _is_setting(rest, place):
            return place
    if not _fits(signature, count, None):
        usual = places(lambda one: one.name in _USUAL_NAMES or _seeds(function, one.name))
        for place in [*usual, 0]:
            if _fits(signature, count, place):
                return place
        raise _refusal(signature, count)
    spare = [one for one in rest if one.kind in _POSITIONAL][count:]
    if guesses and spare:
        return count if _means_seed(function, spare[0], is_second=not count) else None
    return unknown if any(one.kind == one.VAR_POSITIONAL for one in parameters) else None


def _signature(function: Callable[..., Any]) -> Signature | None:
    """A wrapper's own, unless it only passes its arguments on."""
    try:
        outer = inspect.signature(function, follow_wrapped=False)
        if not any(one.kind == one.VAR_POSITIONAL for one in outer.parameters.values()):
            return outer
    except (TypeError, ValueError):
        pass
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def _fits(signature: Signature, count: int, place: Place) -> bool:
    keywords = {place: 0} if isinstance(place, str) else {}
    try:
        signature.bind(*range(1 + count + isinstance(place, int)), **keywords)
    except TypeError:
        return False
    return True


def _is_setting(rest: list[Parameter], place: Place) -> bool:
    """True for `n_seeds=5` or `seed_mass=0.2`, and for `mesh_seed=1` behind another argument."""
    one = rest[place] if isinstance(place, int) else next(p for p in rest if p.name == place)
    if one.name.lower() in ("seed", "random_seed", "rng_seed", "random_state"):
        return False
    is_alone = one is rest[0] and all(other.name != "seed" for other in rest)
    return not (is_alone and one.name.lower().endswith("seed"))


def _means_seed(function: Callable[..., Any], one: Parameter, is_second: bool) -> bool:
    """Of an argument with a default, which a function need not be given."""
    if one.name == "state" or (one.default is not None and type(one.default) is not int):
        return False
    is_named = one.name in _USUAL_NAMES or one.name.lower().startswith("seed")
    if is_named or _seeds(function, one.name):
        return True
    if is_second:
        warn(
            f"the function gets no seed, and its argument `{one.name}` keeps its default. If that "
            f"is the seed, name it `seed`; if not, pass args=({one.default},) to say so."
        )
    return False


def _seeds(function: Callable[..., Any], name: str) -> bool:
    """Whether the function's own code hands this argument to a random generator."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    is_inside_call = False
    for step in dis.get_instructions(code) if code else ():
        words = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if step.opname.startswith("CALL"):
            is_inside_call = False
        elif step.opname.startswith(("LOAD_FAST", "LOAD_DEREF")):
            if is_inside_call and name in words:
                return True
        elif step.opname.startswith("LOAD") and isinstance(step.argval, str):
            is_inside_call |= step.argval in _GENERATORS or step.argval.endswith("seed")
    return False


def _refusal(signature: Signature, count: int) -> StudyError:
    if count:
        text = f"has {count} value{'s' * (count > 1)}, but the function takes {signature}"
        return StudyError.at("args", text)
    return StudyError.at(
        "simulate",
        f"should take (x), (x, seed) or (x, *, seed), but takes {signature}; "
        "give any further arguments with args=",
    )
