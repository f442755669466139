import pytest

from leadline_workers.simulators import SetupError
from tests.support.processes import free_port
from tests.workers.simulators.bench import leased, run_once
from tests.workers.simulators.http.servers import serving

MODELS = """
import sys, umbridge

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 2]
    def get_output_sizes(self, config): return [2, 1]
    def supports_evaluate(self): return True
    def supports_gradient(self): return self.name == "smooth"

    def __call__(self, vectors, config):
        (x,), (y, n) = vectors
        root = float("nan") if x == 0 else 1 / (x + 1)
        return [[x * y * n, root], [config["seed"] + config.get("rng", 0) * config.get("level", 0)]]

    def gradient(self, out_wrt, in_wrt, vectors, sens, config):
        (x,), (y, n) = vectors
        assert (out_wrt, sens) == (0, [1, 0])
        return [[y * n], [x * n, x * y]][in_wrt]

class Single(Model):
    def get_output_sizes(self, config): return [1]
    def supports_gradient(self): return True
    def __call__(self, vectors, config): return [[5]]
    def gradient(self, out_wrt, in_wrt, vectors, sens, config): return vectors[in_wrt]

umbridge.serve_models([Model("smooth"), Model("rough"), Single("single")], int(sys.argv[1]))
"""


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    script = tmp_path_factory.mktemp("umbridge") / "models.py"
    script.write_text(MODELS)
    with serving(script) as url:
        yield {
            "url": f"{url}/",
            "protocol": "umbridge",
            "model": "smooth",
            "inputs": ["x", "y", "n"],
            "constants": {"n": 10, "level": 100, "rng": "{seed}"},
            "outputs": ["cost", "root", "seed"],
        }


def test_values_gradient_and_config_travel(bench, table):
    assert bench.run(**table, gradient=True).outputs == {
        "cost": 2,
        "root": 1 / 3,
        "seed": 707,
        "gradient": {"x": 1, "y": 20},
    }


def test_a_single_output_with_a_gradient_needs_no_name(bench, table):
    source = bench.load(**table | {"model": "single", "outputs": None, "gradient": True})
    assert run_once(source, needed=["mass"]).outputs == {"mass": 5, "gradient": {"x": 2, "y": 0.1}}


def test_the_servers_bare_nan_fails_only_that_output(bench, table):
    assert bench.run(leased({"x": 0, "y": 1}), **table).outputs["root"] is None


def test_an_exception_in_the_model_fails_the_run(bench, table):
    assert "Evaluate answered 500" in bench.run(leased({"x": -1, "y": 1}), **table).error


def test_inputs_of_the_wrong_size_are_explained(bench, table):
    assert "takes 3 numbers, but the study gives 2" in bench.run(**table | {"inputs": None}).error


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": "smoth"}, "did you mean 'smooth'"),
        ({"model": None}, "choose one with simulator.model"),
        ({"model": "rough", "gradient": True}, "does not support Gradient"),
        ({"outputs": ["cost"]}, "has 3 values, and simulator.outputs lists 1"),
        ({"url": "absent", "retries": 0}, "no answer from"),
    ],
)
def test_verify_asks_the_server(bench, table, change, cause):
    if "url" in change:
        change = change | {"url": f"http://127.0.0.1:{free_port()}"}
    with pytest.raises(SetupError, match=cause):
        bench.load(**table | change).verify()
