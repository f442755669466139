"""A small study, as JSON and as files, and a worker in a few lines."""

import json
import random
from pathlib import Path

from leadline_service.spec import StudySpec
from tests.solvers.bench import Bench

SIMULATOR = """
import json, os, random, sys, time
from pathlib import Path

HERE = Path(__file__).parent


def simulate(parameters, seed):
    with open(HERE / "calls", "a") as calls:
        calls.write(json.dumps([os.getpid(), seed, *parameters.values()]) + "\\n")
    while (HERE / "hold").exists():
        time.sleep(0.02)
    if (HERE / os.environ.get("BOWL_FAULT", "broken")).exists():
        raise RuntimeError("no licence")
    time.sleep(SECONDS * 2 * random.random())
    a, b = parameters.values()
    return {"cost": (a - 1) ** 2 + (b + 2) ** 2 + random.Random(f"{seed} {a} {b}").gauss(0, 0.1)}


if __name__ == "__main__":
    print(json.dumps(simulate(**json.load(sys.stdin))))
"""

MIXED = {
    "n": {"type": "integer", "min": 1, "max": 9, "start": 3},
    "wall": {"min": 0.1, "max": 0.9, "step": 0.1, "start": 0.3},
    "x": {"min": 0, "max": 4, "start": 2},
    "code": {"choices": ["007", "=x", "steel"]},
    "lined": {"choices": [True, False]},
}
TYPES = [int, float, float, str, bool]


def types_of(parameters):
    return [type(value) for value in parameters.values()]


def spec(name="bowl", **keys):
    """A body for POST /v1/studies."""
    body = {
        "name": name,
        "simulator": "bowl",
        "budget": 60,
        "parallelism": 4,
        "seed": 1,
        "parameters": {key: {"start": 3.0, "min": -5.0, "max": 5.0} for key in "ab"},
        "objective": {"minimize": "cost"},
        **keys,
    }
    if body["objective"] is None:
        del body["objective"]
    return body


def simulate(parameters, seed):
    """The same values as the simulator in the files."""
    a, b = parameters.values()
    return {"cost": (a - 1) ** 2 + (b + 2) ** 2 + random.Random(f"{seed} {a} {b}").gauss(0, 0.1)}


def write_study(folder, seconds=0.0, command=False, **keys):
    """study.json and its simulator, whose runs take `seconds` on average.

    Each run is noted in the file `calls`. It waits while a file `hold` exists, and fails while a
    file `broken` does, or the one that the variable BOWL_FAULT names.
    """
    Path(folder, "bowl.py").write_text(SIMULATOR.replace("SECONDS", str(seconds)))
    how = {"command": ["python", "bowl.py"]} if command else {"python": "bowl:simulate"}
    path = Path(folder, "study.json")
    path.write_text(json.dumps(spec(**{"simulator": {"name": "bowl", **how}, **keys})))
    return path


def calls(folder):
    """(process id, seed, a, b) for each run that the simulator has begun."""
    path = Path(folder, "calls")
    text = path.read_text() if path.exists() else ""
    return [tuple(json.loads(line)) for line in text.split("\n")[:-1]]


def work(http, study_id, most=None, simulate=simulate):
    """Do a study's runs through an httpx client, until it ends or `most` runs are used."""
    while True:
        study = http.get(f"/v1/studies/{study_id}").json()
        left = 100 if most is None else min(most - study["runs_used"], 100)
        if study["state"] != "running" or left <= 0:
            return study
        wanted = {"worker": "w1", "simulators": [study["simulator"]], "max_runs": left, "wait": 0.2}
        response = http.post("/v1/leases", json=wanted).raise_for_status()
        if response.status_code == 200:
            lease = response.json()
            results = [
                {"run": run["id"], "outputs": simulate(run["parameters"], run["seed"])}
                for run in lease["runs"]
            ]
            http.post(
                f"/v1/leases/{lease['id']}/results", json={"results": results}
            ).raise_for_status()


def uninterrupted(**keys):
    """The recommendation of `spec(**keys)` when nothing goes wrong, as JSON."""

    def on_array(x, seed):
        return simulate(dict(enumerate(x.tolist())), seed)

    bench = Bench(StudySpec.model_validate(spec(**keys)), on_array)
    return bench.finish().answer.model_dump(mode="json")
