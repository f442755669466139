"""Each recipe of the manual, and each example, does what it says."""

import json
import math
import re
import shutil
from contextlib import ExitStack
from pathlib import Path
from textwrap import indent

import pytest

from leadline.commands.check import check
from leadline.study import load_study
from leadline_workers.simulators.command.formats import parse_format
from tests.support.processes import leadline
from tests.workers.simulators.bench import leased, run_once
from tests.workers.simulators.http.servers import serving

ROOT = Path(__file__).parents[3]
INTRODUCTION, *RECIPES = (ROOT / "docs" / "recipes.md").read_text("utf-8").split("\n## ")


def blocks(text):
    """Each code block, with the file name on the line above it."""
    return re.findall(r"(?:^`(\S+)`\n)?^```\w+\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


def need_ngspice():
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.partition("\n")[0])
def test_a_recipe_gives_the_outputs_on_the_page(recipe, bench, request, capsys):
    (_, table), *files, (_, outputs) = blocks(recipe)
    if "ngspice" in table:
        need_ngspice()
    if "slurm" in table:
        request.getfixturevalue("slurm")
    for name, text in files:
        bench.write(name, text)
    with ExitStack() as stack:
        if "url" in table:
            url = stack.enter_context(serving(bench.folder / "server.py"))
            table = table.replace("http://127.0.0.1:4242", url)
        check(bench.write("study.toml", blocks(INTRODUCTION)[0][1] + table), repeat=False)
    assert f"Outputs\n{indent(outputs, '  ')}\n" in capsys.readouterr().out


def test_the_manuals_table_of_formats_is_right():
    page = (ROOT / "docs" / "simulators" / "decks.md").read_text("utf-8")
    rows = page.partition("| none |")[2].partition("\n\n")[0].split("\n")[1:]
    assert rows
    for row in rows:
        spellings, texts = (re.findall("`(.*?)`", cell) for cell in row.split("|")[1:3])
        assert [parse_format(spelling).write("x", 1234.56) for spelling in spellings] == texts


def test_the_slurm_example_runs(bench, slurm):
    for name in ("slurm", "inventory"):
        shutil.copytree(ROOT / "examples" / name, bench.folder / name)
    source = load_study(bench.folder / "slurm" / "study.toml").source
    assert run_once(source, leased({"reorder_point": 600, "order_size": 600})).outputs["cost"] > 0


@pytest.mark.long
def test_the_circuit_example_sizes_its_filter(bench):
    need_ngspice()
    shutil.copytree(ROOT / "examples" / "circuit", bench.folder, dirs_exist_ok=True)
    done = leadline(bench.folder, "run", "study.toml", "--json")
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)["recommendation"]
    r1, r2, c1 = answer["parameters"].values()
    time_constant = math.sqrt(r1 * r2 * c1 * 10e-9)
    assert 1 / (2 * math.pi * time_constant) == pytest.approx(1000, rel=0.05)
    assert time_constant / (10e-9 * (r1 + r2)) == pytest.approx(math.sqrt(0.5), rel=0.1)
    low, high = answer["interval"]
    assert low < high < 0.5, "boards differ, and all are close to the wanted response"
