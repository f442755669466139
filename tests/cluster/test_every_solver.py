"""Every solver gives one answer in memory, under `run` and on a cluster whose server is killed."""

import json

import pytest

from leadline import Client
from leadline.study import load_study
from leadline_service.local import run_here, take_up
from leadline_service.store import Store
from leadline_solvers.registry import solver_types
from tests.solvers.bench import Bench
from tests.support.processes import Serve, until, worker
from tests.support.studies import spec

SIMULATOR = """
import random

def simulate(parameters, seed):
    a, b = map(float, parameters.values())
    noise = random.Random(f"{seed} {a} {b}").gauss(0, 0.1)
    slopes = {"a": 2 * (a - 1) + noise, "b": 2 * (b + 2) - noise}
    gaps = {"u": a - 1 + noise, "v": b + 2 - noise}
    return {
        "cost": (a - 1) ** 2 + (b + 2) ** 2 + noise, "load": a - b + noise, "gradient": slopes,
        "misfit": abs(gaps["u"]) + abs(gaps["v"]), **gaps,
    }
"""
LIMIT = {"constraints": [{"output": "load", "max": 2.0}]}
STUDIES = {
    **{name: {"solver": {"name": name}} for name in solver_types()},
    **{v: {"solver": {"name": "astro-df", "variant": v}} for v in ("refined", "vanilla")},
    **{
        f"{name}-limited": {"solver": {"name": name}, **LIMIT}
        for name in ("auto", "snowpac", "nowpac")
    },
    "calibration": {
        "solver": {"name": "alpha-dogs"},
        "objective": {"minimize": "misfit", "residuals": ["u", "v"]},
    },
    "grid": {
        "parameters": {
            "a": {"type": "integer", "min": -5, "max": 5},
            "b": {"min": -5, "max": 5, "step": 0.25},
        },
        "constraints": [{"expression": "a - b", "max": 2}],
    },
    "front": {"objective": None, "objectives": [{"minimize": "cost"}, {"minimize": "load"}]},
    "fit": {"objective": None, "fit": [{"output": "u"}, {"output": "v", "values": [0.5]}]},
}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """By name: the study's file, and its answer in memory."""
    folder, scope, found = tmp_path_factory.mktemp("solvers"), {}, {}
    (folder / "sloped.py").write_text(SIMULATOR)
    exec(SIMULATOR, scope)
    for name, keys in STUDIES.items():
        simulator = {"name": "sloped", "python": "sloped:simulate"}
        file = folder / f"{name}.json"
        file.write_text(
            json.dumps(spec(name, budget=80, reproducible=True, simulator=simulator, **keys))
        )
        bench = Bench(
            load_study(file).spec,
            lambda x, seed: scope["simulate"](dict(enumerate(x.tolist())), seed),
        )
        assert bench.finish().driver.phase == "finished", (name, bench.driver.reason())
        found[name] = file, bench.answer.model_dump(mode="json")
    return found


@pytest.mark.long
def test_on_this_machine(studies, tmp_path):
    with Store(str(tmp_path / "a.db")) as store:
        for name, (file, answer) in studies.items():
            local = load_study(file)
            study = run_here(store, take_up(store, local.spec), local.source, 2)
            assert study.recommendation.model_dump(mode="json") == answer, name


@pytest.mark.long
def test_on_a_cluster(studies, tmp_path, postgres, redis):
    options = ("--broker", redis.url)
    with (
        Serve(tmp_path, postgres.new_database(), *options, "--lease-seconds", 3) as server,
        worker(tmp_path, studies["auto"][0], server.url, *options, "--concurrency", 2),
        Client(server.url) as client,
    ):
        for file, _ in studies.values():
            client.submit(file)
        until(lambda: all(s["runs_used"] > 15 or s["state"] != "running" for s in client.studies()))
        server.kill()
        server.start()
        for name, (_, answer) in studies.items():
            assert client.wait(name, 200)["recommendation"] == answer, name
