from typing import Literal

import pytest

from leadline_core.validation import StudyError, Table, parse, suggestion
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem
from leadline_workers.simulators.table import parse_table


class Counts(Table):
    count: int | None = None
    degree: Literal[1, 2, "auto"] = 1
    sizes: list[int] = []
    limits: dict[str, int] = {}
    either: int | float = 0


def test_a_whole_number_may_have_a_point_wherever_one_is_needed():
    given = {"count": 4e1, "degree": 2.0, "sizes": [3.0], "limits": {"a": 5.0}, "either": 6.0}
    assert parse(Counts, given).model_dump_json() == (
        '{"count":40,"degree":2,"sizes":[3],"limits":{"a":5},"either":6.0}'
    )


@pytest.mark.parametrize("value", [40.5, 1e17, float("inf"), float("nan"), True, "40"])
def test_nothing_else_passes_for_a_whole_number(value):
    with pytest.raises(StudyError, match="count: should be a valid integer"):
        parse(Counts, {"count": value})


def test_a_study_with_points_on_its_whole_numbers_asks_for_the_same_runs():
    def runs(number):
        study = {
            "budget": number(40),
            "seed": number(1),
            "parallelism": number(4),
            "parameters": {"x": {"start": 1.0}},
            "objective": {"minimize": "y"},
            "solver": {"name": "astro-df", "min_replications": number(3)},
        }
        return Driver(parse(Problem, study)).advance().runs

    assert runs(float) == runs(int) != []


def test_so_does_a_simulator_table():
    def table(number):
        return {
            "command": ["true"],
            "keep_failed": number(3),
            "outputs": {"cost": {"csv": number(2)}},
            "slurm": {"nodes": number(2), "memory": number(4000), "options": {"nice": number(5)}},
        }

    with_points, without = (parse_table(table(number), "test") for number in (float, int))
    assert with_points.model_dump_json() == without.model_dump_json()


@pytest.mark.parametrize(
    ("word", "known", "hint"),
    [
        ("BUDGT", ["seed", "budget"], "did you mean 'budget'?"),
        ("widht", ["WIDTH"], "did you mean 'WIDTH'?"),
        ("q", ["seed", "budget"], "known: seed, budget"),
        ("q", [], "none is expected here"),
    ],
)
def test_an_unknown_name_gets_a_hint(word, known, hint):
    assert suggestion(word, known) == hint
