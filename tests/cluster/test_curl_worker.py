import re
import shutil
from pathlib import Path

import pytest

from leadline import Client
from tests.support.processes import Process
from tests.support.studies import spec

PAGE = Path(__file__).parents[2] / "docs" / "worker-protocol.md"


def test_the_worker_in_the_docs_finishes_a_study(server, tmp_path):
    if not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("curl and jq are needed")
    script = re.search(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    parameters = {"x": {"min": -5, "max": 5}}
    with Client(server.url) as client:
        client.submit(spec(simulator="parabola", budget=30, parallelism=1, parameters=parameters))
        with Process(["sh", "-c", script], tmp_path, {"SERVER": server.url, "no_proxy": "*"}):
            study = client.wait("bowl", 120)
    assert study["recommendation"]["parameters"]["x"] == pytest.approx(2, abs=0.2)
