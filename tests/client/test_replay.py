"""A study's files: kept while it runs, and made again by `leadline replay`."""

import json

import pytest
from typer.testing import CliRunner

from leadline.cli import app
from leadline.simulator_files import load_simulators
from leadline.study import load_study, submission
from leadline_service.errors import NotFound
from leadline_service.local import run_here, take_up
from leadline_service.store import Store
from leadline_workers.runtime.pool import Pool
from leadline_workers.simulators import SetupError
from leadline_workers.transport.http_link import HttpLink
from tests.support.processes import until
from tests.support.studies import spec

MODEL = """
echo "$1 $2 $LEADLINE_SEED" >field.dat
awk -v a=$1 -v b=$2 -v noise=$3 -v seed=$LEADLINE_SEED 'BEGIN {
    gain = 50 - (a - 1)^2 - (b + 2)^2 + noise * (seed % 101) / 100
    printf "{\\"gain\\": %.17g, \\"side\\": %.17g}\\n", gain, a }'
"""
FUNCTION = """
def simulate(parameters, seed):
    print("meshing")
    with open("plot.txt", "w") as plot:
        plot.write(str(seed))
    return {"gain": parameters["a"], "side": 3}
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(folder, noise=0, budget=12, python=False, **keys):
    (folder / "model.sh").write_text(MODEL)
    (folder / "model.py").write_text(FUNCTION)
    command = {"command": ["sh", "model.sh", "{a}", "{b}", noise], **keys}
    study = spec(
        simulator={"python": "model:simulate"} if python else command,
        objective={"maximize": "profit", "expression": "2 * gain"},
        constraints=[{"output": "side", "min": 2}],
        budget=budget,
        parallelism=2,
        reproducible=True,
    )
    (folder / "study.json").write_text(json.dumps(study))
    return folder / "study.json"


def run(path):
    local = load_study(path)
    with Store("leadline.db") as store:
        study = run_here(store, take_up(store, local.spec), local.source, 2, lambda _: None)
        return study, list(store.samples.each(study.id))


def replay(*options):
    arguments = ["replay", "study.json", *map(str, options)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def records(folder):
    files = folder.glob("leadline-runs/leadline-kept-bowl-*/run*/leadline.json")
    return [json.loads(file.read_text()) for file in files]


def test_the_answer_and_any_stored_run_are_done_again_with_their_seeds(tmp_path):
    study, samples = run(write(tmp_path, noise=1))
    done = replay("--keep", "a/best")
    assert done.exit_code == 0 and "the same as the stored" in done.output
    a, b, seed = (tmp_path / "a/best/field.dat").read_text().split()
    assert {"a": float(a), "b": float(b)} == study.recommendation.parameters
    assert int(seed) in [sample.seed for sample in samples if sample.purpose == "confirmation"]
    assert "gain" in (tmp_path / "a/best/leadline.stdout").read_text()
    for key in ("run", "number"):
        report = json.loads(
            replay(f"--{key}", getattr(samples[5], key), "--keep", key, "--json").stdout
        )
        assert (report["seed"], report["outputs"]) == (samples[5].seed, samples[5].outputs)

    with pytest.raises(SetupError, match="is not empty"):
        replay("--keep", "a")
    with pytest.raises(NotFound, match="no sample with the run 99; they go from 1 to"):
        replay("--run", 99, "--keep", "none")
    assert not (tmp_path / "none").exists()

    (tmp_path / "model.sh").write_text(MODEL.replace("50", "51"))
    assert "differ from the stored ones. The simulator or" in replay("--keep", "edited").output
    report = json.loads(replay("--keep", "json", "--json").stdout)
    assert sorted(report["differences"]) == ["gain", "profit"]
    (tmp_path / "model.sh").write_text("touch core; exit 3")
    done = replay("--keep", "failed")
    assert done.exit_code == 1 and "The stored run succeeded" in done.output
    assert (tmp_path / "failed" / "core").exists()


def test_a_functions_files_and_words_are_kept(tmp_path):
    run(write(tmp_path, budget=4, python=True))
    report = json.loads(replay("--keep", "best", "--json").stdout)
    kept = {path.name: path.read_text() for path in (tmp_path / "best").iterdir()}
    assert kept.keys() == {"plot.txt", "leadline.log", "leadline.json"}
    assert (kept["plot.txt"], kept["leadline.log"]) == (str(report["seed"]), "meshing\n")


@pytest.mark.long
@pytest.mark.parametrize("noise", [0, 30])
def test_a_study_keeps_its_best_feasible_runs_and_its_answers(tmp_path, noise):
    study, samples = run(write(tmp_path, noise, budget=24, keep_best=2))
    kept = records(tmp_path)
    feasible = [sample.outputs["gain"] for sample in samples if sample.outputs["side"] >= 2]
    gains = [one["outputs"]["gain"] for one in kept if one["outputs"]["side"] >= 2]
    assert sorted(gains)[-2:] == sorted(feasible)[-2:] and len(kept) <= 6
    assert study.recommendation.parameters in [one["parameters"] for one in kept]
    assert len(list((tmp_path / "leadline-runs").iterdir())) == 1


def test_a_servers_study_is_kept_by_its_worker_and_replayed(tmp_path, server, http):
    path = write(tmp_path, keep_best=1)
    study = f"/v1/studies/{http.post('/v1/studies', json=submission(path)).json()['id']}"
    with pytest.raises(NotFound, match="has no answer"):
        replay("--server", server.url, "--keep", "early")
    with Pool(HttpLink(server.url, None), load_simulators([path]), "w", 1):
        until(lambda: http.get(study).json()["state"] == "finished")
    report = json.loads(replay("--server", server.url, "--keep", "best", "--json").stdout)
    assert report["parameters"] == http.get(study).json()["recommendation"]["parameters"]
    assert report["outputs"] == report["stored"]["outputs"]
    assert report["parameters"] in [one["parameters"] for one in records(tmp_path)]
    assert len(records(tmp_path)) <= 3
