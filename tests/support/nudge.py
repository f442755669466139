"""`pytest --nudge N` moves each start by about one part in 10¹², as another processor might.

Rounding steers a search, so a test that fails under a nudge will fail on somebody's machine.
Only this process and its forks are nudged.
"""

import numpy as np
import pytest

from leadline_solvers.space import Space

SIZE = 1e-12
_PLAIN = Space.__init__


def nudge(space, number):
    """Move the start, and stretch the unit where it must stay: on a bound, or on a grid."""
    draws = np.random.default_rng(number).uniform(-1, 1, len(space.names))
    shares = SIZE * (draws + np.sign(draws) / 2)
    origin, unit = space._origin, space._unit
    # A start of 0 has no size of its own, and a large one must not cross a narrow box.
    size = np.where(origin == 0, unit, np.minimum(np.abs(origin), unit))
    inside = np.minimum(-space.lower, space.upper) > 2 * SIZE
    inside[list(space.grids)] = False
    moved = np.where(inside, origin + shares * size, origin)
    stays = moved == origin
    values = moved.copy()
    values[space._log] = np.exp(moved[space._log])
    space._start = np.where(stays, space._start, values)
    space._origin = space._warp(space._start)
    space._unit = np.where(stays, unit * (1 + shares), unit)
    space.unit = np.where(space._log, np.nan, space._unit)
    # Solvers take a start's size for its scale, so to them a start of 0 is still 0.
    space.zero = -np.where(origin == 0, 0, space._origin) / space.unit
    space.lower = np.where(np.isfinite(space.lower), space.coordinates(space._min), -np.inf)
    space.upper = np.where(np.isfinite(space.upper), space.coordinates(space._max), np.inf)


def pytest_addoption(parser):
    parser.addoption("--nudge", type=int, default=0, metavar="N", help=__doc__.splitlines()[0])


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "unnudged: needs the exact start, so --nudge leaves it alone"
    )


def pytest_report_header(config):
    return f"nudge: {number}" if (number := config.getoption("nudge")) else []


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Around the fixtures too, since some of them search."""
    number = item.config.getoption("nudge")

    def nudged(space, parameters):
        _PLAIN(space, parameters)
        nudge(space, number)

    with pytest.MonkeyPatch.context() as patch:
        if number and not item.get_closest_marker("unnudged"):
            patch.setattr(Space, "__init__", nudged)
        return (yield)
