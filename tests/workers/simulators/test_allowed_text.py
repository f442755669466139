"""A submitter's text reaches a simulator only as a plain word, or if the worker's file lists it."""

import json
import string
import unicodedata
from contextlib import closing

import pytest

from leadline import Client
from leadline.simulator_files import load_simulators
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.slot import Slot
from leadline_workers.simulators.allowed_text import is_plain_word
from leadline_workers.simulators.base import TextRefused
from leadline_workers.transport.http_link import HttpLink
from tests.support.processes import leadline, until
from tests.workers.simulators.bench import leased, run_once

NUMBER = {"min": 0, "max": 1}
OWN = {
    "width": NUMBER,
    "dureté": NUMBER,
    "wall (mm)": NUMBER,
    "rule": {"choices": ["urgent first", "-O2"]},
    "count": {"choices": [1, 2]},
}
ECHO = {"command": ["sh", "-c", "echo 1"]}


def worker_file(bench, table, parameters=OWN, name="worker.json"):
    study = {"parameters": parameters, "simulator": {"name": "sim", **table}}
    return bench.write(name, json.dumps(study))


def source_of(bench, table=ECHO):
    return load_simulators([worker_file(bench, table)])["sim"]


@pytest.mark.parametrize("text", ["steel", "AISI-316L", "1.4301", "k_omega+", "θ", "e\u0301", "鋼"])
def test_a_plain_word(text):
    assert is_plain_word(text)


@pytest.mark.parametrize(
    "text",
    [
        *("", "a b", "a\u00a0b", "a\n", "-v", "+x", ".a", "..", "a..z", "a/b", "~", "@file"),
        *("⑴", "a\u02ba", "a\u2100", "a\uff1b", "a\u202e"),
    ],
)
def test_no_plain_word(text):
    assert not is_plain_word(text)


def test_no_other_punctuation_is_plain_even_under_an_accent():
    texts = (f"a{sign}{accent}" for sign in string.punctuation for accent in ("", "\u0338"))
    assert {text for text in texts if is_plain_word(text)} == {"a_", "a.", "a+", "a-"}


@pytest.mark.parametrize(
    "point",
    [
        {"rule": "urgent first", "wall (mm)": 2.0, "width": 7},
        {"rule": "-O2"},
        {"rule": "oldest", "unlisted": "steel"},
    ],
)
def test_listed_text_and_plain_words_run(bench, point):
    assert run_once(source_of(bench), leased(point)).outputs == 1


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ({"width": "wide"}, "has no text for 'width'"),
        ({"count": "two"}, "has no text for 'count'"),
        ({unicodedata.normalize("NFD", "dureté"): "hard"}, "has no text for"),
        ({"rule": "oldest first"}, "must list it among the choices of 'rule'"),
        ({"other": "urgent first"}, "must list it among the choices of 'other'"),
        ({"$(true)": 1.0}, r"the name .* must list it under \[parameters\]"),
    ],
)
@pytest.mark.parametrize(
    "table",
    [
        ECHO,
        ECHO | {"protocol": "dakota"},
        ECHO | {"protocol": "nomad"},
        {"python": "operator:is_"},
        {"url": "http://127.0.0.1:1", "retries": 0},
    ],
)
def test_other_text_reaches_no_kind_of_simulator(bench, table, point, cause):
    with pytest.raises(TextRefused, match=cause):
        run_once(source_of(bench, table), leased(point))


def test_a_file_without_parameters_takes_plain_words_and_its_inputs(bench):
    table = ECHO | {"protocol": "nomad", "inputs": ["x[0]"]}
    (source,) = load_simulators([bench.write("w.json", json.dumps({"simulator": table}))]).values()
    assert run_once(source, leased({"x[0]": 1.0, "alloy": "tin"})).outputs == 1
    with pytest.raises(TextRefused):
        run_once(source, leased({"x[0]": 1.0, "alloy": "mild steel"}))


def test_two_files_of_one_simulator_both_count(bench):
    second = worker_file(bench, ECHO, {"rule": {"choices": ["by age"]}}, "second.json")
    source = load_simulators([worker_file(bench, ECHO), second])["sim"]
    for rule in ("urgent first", "by age"):
        assert run_once(source, leased({"rule": rule})).outputs == 1


def submit(client, parameters):
    study = {"name": "s", "simulator": "sim", "budget": 4, "objective": {"minimize": "cost"}}
    client.submit(study | {"parameters": parameters})


def work(server, file, is_done):
    link = HttpLink(server.url, None)
    with closing(Slot(link, load_simulators([file]), "w", Lifecycle(), None)) as slot:
        until(lambda: slot.work(0.1) is None or is_done())


@pytest.mark.parametrize(
    ("parameters", "script", "cause"),
    [
        (
            {"width": {"choices": ["1 touch marker", "2"]}},
            "WIDTH={width}",
            "has no text for 'width'",
        ),
        ({"width": NUMBER, "$(touch marker)": NUMBER}, ": {width}", "the name '$(touch marker)'"),
        ({"alloy": {"choices": ["tin", "lead"]}}, ": {alloy:.3f}", "'.3f' is for numbers"),
    ],
)
def test_a_refusal_stops_the_study_at_no_cost(bench, server, parameters, script, cause):
    bench.write("run.sh", f'cd "$LEADLINE_STUDY_FOLDER"\n{script}\ntouch ran; echo 1')
    file = worker_file(bench, {"command": ["sh", "run.sh"], "templates": ["run.sh"]})
    with Client(server.url) as client:
        submit(client, parameters)
        work(server, file, lambda: client.status("s")["state"] != "running")
        study = client.status("s")
    assert study["state"] == "failed" and cause in study["reason"]
    assert study["reason"].startswith("the worker `w` refuses this study")
    assert study["runs_used"] == study["runs_failed"] == study["runs_leased"] == 0
    assert sorted(path.name for path in bench.folder.iterdir()) == ["run.sh", "worker.json"]


def test_a_late_choice_is_refused_at_once_and_runs_when_it_is_listed(bench, server):
    parameters = {"width": NUMBER, "rule": {"choices": ["age", "by size"], "start": "age"}}
    with Client(server.url) as client:

        def has_ended():
            return client.status("s")["state"] != "running"

        submit(client, parameters)
        work(server, worker_file(bench, ECHO), has_ended)
        assert (client.status("s")["state"], client.status("s")["runs_used"]) == ("failed", 0)
        client.resume("s")
        work(server, worker_file(bench, ECHO, parameters), has_ended)
        assert (client.status("s")["state"], client.status("s")["runs_failed"]) == ("finished", 0)


@pytest.mark.long
def test_replay_refuses_the_text_of_an_imported_sample(bench, server):
    study = {"name": "s", "budget": 4, "objective": {"minimize": "cost"}}
    own = study | {"parameters": {"width": NUMBER}, "simulator": ECHO}
    bench.write("own.json", json.dumps(own))
    bench.write(
        "other.json", json.dumps(own | {"parameters": {"width": {"choices": ["1 x", "2"]}}})
    )
    bench.write("samples.csv", "width,cost\n1 x,3\n")
    there = ("--server", server.url)
    assert leadline(bench.folder, "import", "other.json", "samples.csv", *there).returncode == 0
    done = leadline(bench.folder, "replay", "own.json", "--number", 0, "--keep", "kept", *there)
    assert done.returncode == 2 and "has no text for 'width'" in done.stderr
    assert not (bench.folder / "kept").exists()
