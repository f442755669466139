import json
import socket
import threading

import httpx
import pytest

from leadline import ApiError, Client
from tests.support.processes import leadline, until
from tests.support.studies import spec, work, write_study


def test_the_commands_take_a_study_through_its_life(server, http, tmp_path):
    write_study(tmp_path)

    def command(*arguments):
        done = leadline(tmp_path, *arguments, LEADLINE_SERVER=server.url)
        assert done.returncode == 0, done.stderr
        return done.stdout

    study_id = json.loads(command("submit", "study.json", "--json"))["id"]
    assert "no worker offers `bowl`" in command("list")
    assert "bowl: paused" in command("pause", "bowl")
    assert "bowl: running" in command("resume", study_id)
    work(http, study_id)
    assert "95% interval" in command("status", "bowl")
    assert "running, 60 of 90 runs" in command("change", "bowl", "--budget", 90)
    assert "bowl: cancelled" in command("cancel", "bowl")
    command("delete", "bowl")
    missing = leadline(tmp_path, "status", "bowl", "--server", server.url)
    assert (missing.returncode, missing.stderr) == (2, "error: there is no study 'bowl'\n")


def test_waiting_for_a_study_that_fails_exits_with_1(server, http, tmp_path):
    write_study(tmp_path)

    def fail():
        (study,) = until(lambda: http.get("/v1/studies").json()["items"])
        work(http, study["id"], simulate=lambda parameters, seed: {"\x1b[2Jprice": 1})

    thread = threading.Thread(target=fail)
    thread.start()
    done = leadline(tmp_path, "submit", "study.json", "--server", server.url, "--wait")
    thread.join()
    assert done.returncode == 1
    assert "no output 'cost'" in done.stdout and "\x1b" not in done.stdout


@pytest.mark.long
def test_tokens_are_created_listed_and_revoked(server, tmp_path):
    def token(*arguments):
        return leadline(tmp_path, "token", *arguments, "--db", "server.db")

    secret = token("create", "ada", "--role", "reader").stdout.strip()
    assert Client(server.url, secret).studies() == []
    assert token("revoke", "ada").returncode == 0
    listed = token("list").stdout
    assert len(listed.splitlines()[1].split()) == 4 and secret not in listed
    with pytest.raises(ApiError, match="revoked") as refusal:
        Client(server.url, secret).studies()
    assert refusal.value.status == 401


def test_a_submission_whose_reply_is_lost_makes_one_study(server):
    client, replies = Client(server.url), []

    def lose_the_first(response):
        replies.append(response.status_code)
        if len(replies) == 1:
            raise httpx.ReadError("connection reset")

    client._http.event_hooks = {"response": [lose_the_first]}
    client.submit(spec(seed=None))
    assert replies == [201, 201]
    assert len(client.studies()) == 1


@pytest.fixture
def dead_port():
    """Ours, and refusing every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_a_server_that_is_away_is_named(dead_port):
    url = f"http://127.0.0.1:{dead_port}"
    with pytest.raises(ApiError, match=f"cannot reach {url}"):
        Client(url, patience=0.3).studies()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["list", "--server", "localhost:8000"], "should be a URL"),
        (["serve", "--db", "mysql://localhost/a"], "not supported"),
        (["serve", "--db", "no/folder/a.db"], "there is no folder"),
        (["serve", "--port", 0, "--broker", "amqp://localhost"], "redis://"),
    ],
)
def test_bad_addresses_get_one_message(tmp_path, arguments, words):
    done = leadline(tmp_path, *arguments)
    assert done.returncode == 2 and words in done.stderr and done.stderr.count("\n") == 1


def test_an_unreachable_database_is_named_without_its_password(tmp_path, dead_port):
    done = leadline(tmp_path, "serve", "--db", f"postgresql://a:secret@127.0.0.1:{dead_port}/b")
    assert done.returncode == 2 and "cannot use the database" in done.stderr
    assert "secret" not in done.stderr
