import pytest

from leadline import Client
from leadline.report import figure, print_study, study_text
from tests.solvers.analysis.designs import UNIT, analyzed, bowl

BEST = (0.3000012, 0.5999987, 0.741137)


def study_of(analysis, estimate=0.0, start=0.42, constraints=(), **tables):
    """As the API has it. A parameter with no table lies between 0 and 1."""
    values = {name: one["value"] for name, one in analysis["parameters"].items()}
    measured = [
        {
            "output": "c",
            "min": None,
            "max": 0.7,
            "estimate": 0.7,
            "interval": None,
            "status": "holds",
        }
        for _ in constraints
    ]
    return {
        **dict.fromkeys(("reason", "choice")),
        "id": "0" * 16,
        "name": "bowl",
        "state": "finished",
        "solver": "auto",
        "budget": 40,
        "runs_used": 40,
        "runs_failed": 0,
        "runs_imported": 0,
        "has_answer": True,
        "foreign_samples": [],
        "set_aside": [],
        "mixed_from": None,
        "spec": {
            "objective": {"minimize": "y"},
            "constraints": list(constraints),
            "parameters": {name: tables.get(name, {"min": 0, "max": 1}) for name in values},
        },
        "recommendation": {
            "parameters": values,
            "estimate": estimate,
            "interval": None,
            "confirmed": True,
            "constraints": measured,
            "start": {"estimate": start, "interval": None},
        },
    }


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.fixture(scope="module")
def plain():
    found = analyzed([UNIT] * 3, lambda x, _: {"y": bowl(x), "m": 2.5}, BEST, tolerance=0.1)
    return found.model_dump(mode="json")


def test_values_have_the_digits_that_matter_and_an_idle_one_is_called_so(plain):
    lines = words(study_text(study_of(plain), plain))
    assert "x2 = 0.7 no effect range 0 to 1" in lines
    assert "x1 = 0.6 importance 2% range 0.38 to 0.82" in lines
    assert "Values are rounded; --json has them exactly." in lines
    assert "Improvement on the start: 0.42 (100.0%)" in lines
    assert "Other outputs: m 2.5" in lines
    assert lines[-1].startswith("More runs: unlikely to help")


def test_an_infeasible_start_is_called_so():
    limits = [{"output": "c", "max": 0.7}]
    found = analyzed(
        [(0.3, 0, 1), (0.6, 0, 1)],
        lambda x, _: {"y": 1 + bowl(x), "c": x[0] + x[1]},
        (0.3 - 1 / 30, 0.6 - 1 / 6 - 1e-12),
        keys={"constraints": limits},
    ).model_dump(mode="json")
    study = study_of(found, estimate=1.067, start=1.0, constraints=limits)
    text = study_text(study, found)
    assert "At the start: 1, but infeasible: it breaks the limit on c" in text
    assert "Binding: c <= 0.7; raising the limit improves y by about 0.67 per unit" in text
    alone = study_text(study, None)
    assert "the start may be infeasible" in alone and "Improvement" not in text + alone
    assert repr(found["parameters"]["x1"]["value"]) in alone


def test_values_keep_their_types():
    found = analyzed(
        [
            {"type": "integer", "min": 1, "max": 9},
            {"choices": ["a", "b"]},
            {"choices": [True, False]},
        ],
        lambda x, _: (x[0] - 4) ** 2 + 5 * (x[1] == "a") + 5 * (not x[2]),
        (4, "b", True),
    ).model_dump(mode="json")
    for analysis in (found, None):
        lines = words(study_text(study_of(found, x0={"min": 1, "max": 9}), analysis))
        assert [line.split()[2] for line in lines if line.startswith("x")] == ["4", "b", "true"]


def test_an_importance_that_could_be_anything_gets_no_figure(plain):
    vague = plain["parameters"]["x1"] | {"importance_interval": [0.01, 0.9]}
    found = plain | {"parameters": plain["parameters"] | {"x1": vague}}
    assert "importance unsure (1 to 90%)" in study_text(study_of(found), found)


def test_a_range_on_a_grid_ends_on_its_steps():
    wall = {"min": 0.0625, "max": 2, "step": 0.0625}
    found = analyzed([wall], lambda x, _: (x[0] - 0.75) ** 2, [0.75], tolerance=0.04)
    found = found.model_dump(mode="json")
    assert "range 0.5625 to 0.9375" in study_text(study_of(found, x0=wall), found)


def test_it_says_when_the_samples_cover_only_part_of_the_bounds(plain):
    assert "cover only" not in study_text(study_of(plain), plain)
    text = study_text(study_of(plain, x0={"min": 0, "max": 50}, x2={"min": 0}), plain)
    assert "Importances and ranges cover only x0 0 to 1, x2 0 to 1." in text


@pytest.mark.parametrize(
    ("half", "beaten", "said"),
    [
        (0.1, None, "0.42 (100%)"),
        (3, True, "about 0.42 (100%)"),
        (3, False, "0.42, which may be only noise"),
    ],
)
def test_an_improvement_within_the_noise_is_called_so(plain, half, beaten, said):
    study = study_of(plain)
    for one in (study["recommendation"], study["recommendation"]["start"]):
        one["interval"] = [one["estimate"] - half, one["estimate"] + half]
    text = study_text(study, plain | {"start": plain["start"] | {"beaten": beaten}})
    assert f"Improvement on the start: {said}" in text.splitlines()


@pytest.mark.parametrize(
    ("estimate", "interval", "tolerance", "text"),
    [
        (80.2812, [42.66, 105.6], None, "80  (95% interval 43 to 106)"),
        (
            1e9 + 0.123,
            [1e9, 1e9 + 0.25],
            None,
            "1000000000.12  (95% interval 1000000000 to 1000000000.25)",
        ),
        (3.1234e-9, [3.01e-9, 3.24e-9], None, "3.12e-09  (95% interval 3.01e-09 to 3.24e-09)"),
        (67.45518097, [67.45518097] * 2, 0.5, "67.455 (no noise)"),
        (67.45518097, [67.45518097] * 2, None, "67.45518097 (no noise)"),
    ],
)
def test_a_figure_has_the_digits_that_mean_something(estimate, interval, tolerance, text):
    assert figure({"estimate": estimate, "interval": interval}, tolerance) == text


def test_an_analysis_of_an_earlier_answer_is_left_out(plain):
    study = study_of(plain)
    study["recommendation"]["parameters"]["x0"] = 0.25
    assert study_text(study, plain) == study_text(study, None)


def test_the_answer_is_printed_though_its_analysis_cannot_be_had(plain, server, capsys):
    with Client(server.url) as client:
        print_study(study_of(plain), False, client)
    assert "x2 = 0.741137" in capsys.readouterr().out
    print_study(study_of(plain), False, server.service.store)
    text = capsys.readouterr().out
    assert "x2 = 0.741137" in text and "No analysis: there is no study" in text
