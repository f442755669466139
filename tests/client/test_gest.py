import json
import math
import subprocess
import sys

import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

from leadline.gest import Generator

BOX = {"variables": {"a": [-3, 3], "b": [-3, 3]}, "objectives": {"f": "MINIMIZE"}}

ENSEMBLE = """
import json
import numpy as np
from gest_api.vocs import VOCS, Constant
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from leadline.gest import Generator

def simulate(point):
    noise = np.random.default_rng(int(point["seed"])).normal(0, 0.01)
    return {"f": 5 - (point["a"] - 1) ** 2 - (point["b"] + 2) ** 2 + noise, "load": point["a"]}

if __name__ == "__main__":
    vocs = VOCS(
        variables={"a": [-3, 3], "b": [-3, 3]},
        objectives={"f": "MAXIMIZE"},
        constraints={"load": ["LESS_THAN", 0.5]},
        constants={"seed": Constant(value=0, dtype=int)},
    )
    generator = Generator(vocs, budget=80, batch_size=2, seed=1)
    ensemble = Ensemble(
        libE_specs=LibeSpecs(nworkers=2, comms="local", gen_on_manager=True, final_gen_send=True),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, initial_batch_size=2),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": ASYNC}),
        exit_criteria=ExitCriteria(sim_max=80),
    )
    history, _, flag = ensemble.run()
    result = generator.result()
    keys = ("parameters", "confirmed", "nfev")
    print(json.dumps([flag, int(history["sim_ended"].sum()), *(result[key] for key in keys)]))
"""


def evaluated(points):
    return [point | {"f": (point["a"] - 1) ** 2 + (point["b"] + 2) ** 2} for point in points]


@pytest.mark.long
@pytest.mark.parametrize("asynchronous", [False, True])
def test_finds_the_optimum_inside_libensemble(tmp_path, asynchronous):
    (tmp_path / "ensemble_run.py").write_text(ENSEMBLE.replace("ASYNC", str(asynchronous)))
    command = [sys.executable, "ensemble_run.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    flag, runs, parameters, confirmed, nfev = json.loads(done.stdout.splitlines()[-1])
    assert (flag, runs, confirmed) == (0, 80, True) and nfev > 60
    assert parameters == pytest.approx({"a": 0.5, "b": -2}, abs=0.3)


def test_batches_are_exact_and_the_study_ends_within_its_budget():
    generator = Generator(VOCS(**BOX), budget=42, batch_size=3, seed=1, solver="dfo")
    ids = []
    for _ in range(14):
        points = generator.suggest(3)
        ids += [point["_id"] for point in points]
        generator.ingest(evaluated(points)[::-1])
    result = generator.result()
    assert ids == list(range(42)) and len(result.samples) == 42 and generator.done
    assert result.parameters == pytest.approx({"a": 1, "b": -2}, abs=0.3)
    assert generator.suggest() == []
    assert generator.suggest(1) == [result.parameters | {"_id": 42}]


def test_takes_every_kind_of_variable_and_constants():
    whole = ContinuousVariable(domain=[1, 9], dtype=int, default_value=4)
    variables = {"n": whole, "wire": {0.2, 0.4}, "metal": {"steel", "alu"}}
    vocs = VOCS(variables=variables, objectives={"f": "MINIMIZE"}, constants={"g": 9.8, "seed": 0})
    (point,) = Generator(vocs, budget=10).suggest()
    assert point["n"] == 4 and point["wire"] in (0.2, 0.4) and point["metal"] in ("steel", "alu")
    assert point["g"] == 9.8 and point["seed"] > 0


def test_points_without_an_id_are_earlier_samples():
    generator = Generator(VOCS(**BOX), budget=4, seed=1)
    generator.ingest(evaluated([{"a": 1, "b": -2}, {"a": 0, "b": 2}, {"a": 9, "b": 0}]))
    while points := generator.suggest():
        generator.ingest(evaluated(points))
    result = generator.result()
    assert (result.nfev, len(result.samples)) == (4, 6)
    assert result.parameters == pytest.approx({"a": 1, "b": -2})


def test_a_bad_batch_is_refused_whole_and_nan_is_a_failed_run():
    generator = Generator(VOCS(**BOX), budget=20, batch_size=2)
    first, second = points = generator.suggest(2)
    for bad in (second, second | {"f": 1, "_id": 99}, {"a": 0, "f": 1}):
        with pytest.raises(ValueError, match=r"'f'|99|b: is missing"):
            generator.ingest([first | {"f": 1}, bad])
    assert generator.result().nfev == 0
    generator.ingest([point | {"f": math.nan} for point in points])
    assert generator.result().runs_failed == 2


def test_a_point_that_was_moved_is_refused_and_can_be_ingested_as_its_own():
    generator = Generator(VOCS(**BOX), budget=40, batch_size=2, seed=1)
    *others, last = points = evaluated(generator.suggest(12))
    for point in (others[0], last):
        with pytest.raises(ValueError, match=r"has a = 1\.25 in place of"):
            generator.ingest([others[1], point | {"a": 1.25}])
    assert generator.result().samples == []
    generator.ingest([{"a": 1.25, "b": 0, "f": 4}])
    generator.ingest([point | {"a": np.float32(point["a"])} for point in points])
    stored = [sample["parameters"]["a"] for sample in generator.result().samples]
    assert sorted(stored) == sorted([1.25, *(point["a"] for point in points)])


@pytest.mark.parametrize(
    "keys",
    [
        {"objectives": {}},
        {"objectives": {"f": "EXPLORE"}},
        {"variables": {"a": "CONTEXTUAL"}},
        {"variables": {"a": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
    ],
)
def test_a_vocs_that_does_not_fit_is_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        Generator(VOCS(**BOX | keys), budget=10)
