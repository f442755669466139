"""A secret from the worker's environment is in no file that is kept, and in nothing stored."""

import base64
import json
import os
import stat
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import quote

import pytest

from leadline import Study
from leadline_workers.redaction import Redaction
from tests.support.processes import leadline

SECRET = "made-up 'k3y' $x\"/9f8e7d6c"
PART = "9f8e7d6c"
VARIABLES = {"environment": {"GIVEN": "<${MINE}>"}}
LEAKY = 'echo "using $GIVEN"; echo "denied: $GIVEN" >&2'


@pytest.fixture(autouse=True)
def secret(monkeypatch):
    monkeypatch.setenv("MINE", SECRET)


def holders(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return [path.name for path in files if PART.encode() in path.read_bytes()]


def again(folder, shell="sh"):
    return subprocess.run([shell, "leadline.sh"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("shell", ["sh", "bash"])
def test_a_kept_script_takes_the_secret_from_its_shell(bench, scratch, monkeypatch, shell):
    result = bench.shell(f"{LEAKY}; exit 3", **VARIABLES)
    assert result.error == "the command ended with exit status 3: denied: <${MINE}>"
    assert "using <${MINE}>" in result.log and holders(scratch) == []
    (kept,) = scratch.iterdir()
    assert again(kept, shell).stdout == f"using <{SECRET}>\n"
    monkeypatch.delenv("MINE")
    assert "MINE: is not set" in again(kept, shell).stderr


def test_a_variable_that_no_shell_can_name_is_not_written_either(bench, scratch, monkeypatch):
    monkeypatch.setenv("CLÉ", SECRET)
    bench.shell(f"{LEAKY}; exit 3", environment={"GIVEN": "${CLÉ}"})
    assert holders(scratch) == []
    assert again(next(scratch.iterdir()), "bash").stdout == f"using {SECRET}\n"


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"keep_all": True}, {"keep_best": 2}])
def test_a_study_leaves_no_secret_in_any_file(bench, keys):
    script = f"{LEAKY}; case {{x}} in 0.5) exit 3;; esac; echo {{x}}"
    study = {
        "budget": 4,
        "parameters": {"x": {"min": 0, "max": 1, "start": 0.5}},
        "objective": {"minimize": "y"},
        "simulator": {"command": ["sh", "-c", script], **VARIABLES, **keys},
    }
    bench.write("s.json", json.dumps(study))
    assert leadline(bench.folder, "run", "s.json").returncode == 0
    assert leadline(bench.folder, "replay", "s.json", "--keep", "best").returncode == 0
    assert b"denied: <${MINE}>" in (bench.folder / "leadline.db").read_bytes()
    assert len(list(bench.folder.rglob("leadline.sh"))) > 2 and holders(bench.folder) == []
    assert stat.S_IMODE((bench.folder / "best").stat().st_mode) == 0o700


def test_a_secret_that_is_only_inherited_is_masked_and_paths_and_numbers_are_not(
    bench, monkeypatch
):
    for name, value in {"CLOUD_API_KEY": PART, "CELLS": "1000000", "DATA": os.getcwd()}.items():
        monkeypatch.setenv(name, value)
    variables = {"A": "${CELLS} ${DATA}", "LICENCE_TOKEN": "written-down"}
    result = bench.shell('echo "$CLOUD_API_KEY $A $LICENCE_TOKEN"; exit 1', environment=variables)
    assert result.error.endswith(f": ${{CLOUD_API_KEY}} 1000000 {os.getcwd()} ***")


def test_a_python_functions_traceback_is_masked(bench):
    bench.write("model.py", "import os\ndef f(p, seed): raise KeyError(os.environ['GIVEN'])")
    result = bench.run(python="model:f", **VARIABLES)
    assert result.error == "KeyError: '<${MINE}>'" and PART not in result.log


def test_an_error_that_python_stores_is_masked(bench, monkeypatch):
    monkeypatch.setenv("MESHES", f"postgresql://ada:{PART}@localhost/meshes")
    with Study({"x": {"min": 0, "max": 1}}, budget=5, db=bench.folder / "lab.db") as study:
        study.tell(study.ask(1)[0], error=OSError(f"cannot open {os.environ['MESHES']}"))
        assert study.result().samples[0]["error"] == "OSError: cannot open ${MESHES}"
    assert holders(bench.folder) == []


class Echo(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(401)
        self.end_headers()
        self.wfile.write(f"{self.path}\n{self.headers}".encode())

    def log_message(self, *_):
        pass


def test_a_reply_that_repeats_the_request_is_masked(bench):
    with HTTPServer(("127.0.0.1", 0), Echo) as service:
        threading.Thread(target=service.handle_request).start()
        url = f"http://ada:in-the-url@127.0.0.1:{service.server_port}/run?sig=in-the-query"
        result = bench.run(url=url, headers={"X-A": "${MINE}", "X-Api-Key": "Key in-the-file"})
    assert "401" in result.error and "X-A: ${MINE}" in result.log
    for text in (PART, "in-the", base64.b64encode(b"ada:in-the-url").decode()):
        assert text not in result.error + result.log


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (f"a {json.dumps(SECRET)} b", 'a "*" b'),
        (f"a={quote(SECRET, safe='')}&b", "a=*&b"),
        (f"{SECRET[5:]} and so on", "* and so on"),
        (f"'a {SECRET[:15]}…' is no number", "'a *…' is no number"),
        (f"a {SECRET[:9]} … {SECRET[-9:]} b", "a * … * b"),
        ("a made-up number", "a made-up number"),
    ],
)
def test_a_secret_is_found_when_escaped_or_cut(text, shown):
    assert Redaction({SECRET: "*"}).text(text) == shown


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"export": "NONE"}])
def test_a_batch_job_gets_the_secret_and_its_script_does_not(bench, slurm, options):
    configuration = f"SLURM_CONF='{slurm.configuration}'"
    script = f"""
        printf %s "$GIVEN" >"$LEADLINE_STUDY_FOLDER/got"
        {configuration} scontrol write batch_script "$SLURM_JOB_ID" script >/dev/null
        {LEAKY}; exit 3
    """
    result = bench.shell(script, slurm={"poll_interval": 0.2, "options": options}, **VARIABLES)
    assert result.error.endswith("denied: <${MINE}>")
    assert (bench.folder / "got").read_text() == f"<{SECRET}>"
    assert "GIVEN=" in next(bench.folder.rglob("script")).read_text()
    assert holders(bench.folder) == ["got"]
