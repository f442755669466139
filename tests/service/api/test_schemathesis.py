import subprocess
import sys
from pathlib import Path

import pytest

from leadline_service.server import Server
from leadline_workers.transport.http_link import connect
from tests.support.studies import spec, work

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance,negative_data_rejection"
)
CONFIG = """
[[operations]]
include-path-regex = "^/v1/studies/"
parameters = {{ "path.id" = "{study}" }}

[[operations]]
include-path-regex = "^/v1/leases/"
parameters = {{ "path.id" = "{lease}" }}
"""


# PostgreSQL is the stricter about text and numbers.
@pytest.mark.parametrize("location", ["postgresql"], indirect=True)
@pytest.mark.long
def test_generated_requests_get_no_500_and_no_departure_from_the_spec(store, tmp_path):
    with Server(store).in_background() as server, connect(server.url, None) as http:
        finished = http.post("/v1/studies", json=spec("done", budget=20)).json()["id"]
        work(http, finished)
        http.post("/v1/studies", json=spec())
        lease = http.post("/v1/leases", json={"worker": "w", "simulators": ["bowl"], "wait": 30})
        # A generated long poll would wait for up to a minute.
        server.service.waiting.closing = True
        config = CONFIG.format(study=finished, lease=lease.json()["id"])
        (tmp_path / "schemathesis.toml").write_text(config)
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
        ]
        # With the study deleted, the other routes would see nothing but 404.
        options = ["--checks", CHECKS, "--exclude-method", "DELETE", "--phases", "coverage,fuzzing"]
        options += ["--max-examples", "10", "--seed", "1", "--suppress-health-check", "all"]
        done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-30000:] + done.stderr
