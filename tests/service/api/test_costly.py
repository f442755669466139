"""What is too much is refused, and the server goes on."""

import json
import socket
from urllib.parse import urlsplit

import pytest

from leadline import Client
from leadline.client import ApiError
from leadline_service.api import costly
from leadline_service.capped import Caps
from tests.support import excess
from tests.support.processes import is_alive, until
from tests.support.studies import spec
from tests.support.workbooks import repeating

HEAD = b"a,b,cost\n"
SAMPLE = json.dumps({"parameters": {"a": 1, "b": 2}, "outputs": {"cost": 3}}).encode()


@pytest.fixture
def samples(http):
    """The path that imports into a new study."""
    study = http.post("/v1/studies?paused=true", json=spec()).json()
    return f"/v1/studies/{study['id']}/samples"


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (repeating, "characters of text"),
        (lambda: HEAD + b"1,2,3\n" * 250_001, "more than 250000 rows"),
        (lambda: (SAMPLE + b"\n") * 250_001, "more than 250000 samples"),
        (lambda: b"[" + b",".join([SAMPLE] * 250_001) + b"]", "more than 250000 samples"),
        (lambda: HEAD + b"\n" * 2**22, "lines"),
        (lambda: HEAD + b"," * 2**24, "a line has more than"),
        (lambda: HEAD + (b"," * 2**20 + b"\n") * 20, "cells"),
    ],
    ids=["shared string", "rows", "JSON Lines", "JSON", "lines", "line", "cells"],
)
def test_a_file_past_a_limit_is_refused_and_the_next_one_is_taken(http, samples, file, cause):
    refusal = http.post(samples, content=file())
    assert refusal.status_code == 422 and cause in refusal.json()["detail"]
    assert http.post(samples, content=HEAD + b"1,2,3\n").json()["imported"] == 1


@pytest.mark.long
def test_the_most_rows_are_taken_under_a_title_and_units(http, samples):
    data = b"Runs of 2026\n" + HEAD + b"m,1/s,EUR\n" + b"1,2,3\n" * 250_000 + b"Saved by Ann\n"
    assert http.post(samples, content=data, timeout=290).json()["imported"] == 250_000


def test_known_constraints_that_nothing_satisfies_are_refused_and_others_are_met(http):
    refusal = http.post("/v1/studies?paused=true", json=excess.crowded(feasible=False))
    assert refusal.status_code == 422 and "satisfy these together" in refusal.json()["detail"]
    study = http.post("/v1/studies?paused=true", json=excess.crowded(feasible=True)).json()
    assert 40 <= sum(study["recommendation"]["parameters"].values()) < 1000


def test_a_check_past_its_cap_is_refused_by_name(http, monkeypatch):
    monkeypatch.setattr(costly, "STUDY_CAPS", Caps(2**30, seconds=0.01))
    refusal = http.post("/v1/studies", json=excess.crowded(feasible=False))
    assert refusal.status_code == 422 and "0.01 s of processor time" in refusal.json()["detail"]


def test_an_import_holds_up_no_submission_and_ends_when_its_client_leaves(
    server, http, samples, tmp_path, monkeypatch
):
    monkeypatch.setattr(costly, "read_file", excess.spin_on_file)
    marker = tmp_path / "child"
    body = bytes(marker)
    head = f"POST {samples} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port)) as connection:
        connection.sendall(head.encode() + body)
        until(marker.exists)
        assert http.post("/v1/studies?paused=true", json=spec(name="next")).status_code == 201
        child = int(marker.read_text())
        assert is_alive(child)
    until(lambda: not is_alive(child))


def test_the_client_passes_an_encoding_on_and_sends_no_file_that_is_too_large(server, tmp_path):
    file = tmp_path / "runs.csv"
    file.write_bytes("цена;cost\n2;3\n".encode("cp1251"))
    with Client(server.url) as client:
        client.submit(spec(parameters={"цена": {"start": 1.0}}), paused=True)
        with pytest.raises(ApiError, match="`encoding`"):
            client.import_samples("bowl", file)
        assert client.import_samples("bowl", file, encoding="cp1251")["imported"] == 1
        with open(file, "wb") as sparse:
            sparse.truncate(2**32)
        with pytest.raises(ApiError, match="up to 64 MiB"):
            client.import_samples("bowl", file)
