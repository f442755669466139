"""The nginx settings and the backup commands of docs/deployment.md, as they are written there."""

import re
import shutil
import socket
import ssl
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from leadline import Client
from leadline_service.store import Store
from tests.support.processes import (
    LEADLINE,
    Process,
    Serve,
    environment,
    free_port,
    leadline,
    until,
    worker,
)
from tests.support.studies import uninterrupted, write_study

pytestmark = pytest.mark.long

DOCS = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()
KEYS = {"budget": 40, "reproducible": True, "solver": {"name": "astro-df"}}
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    server {{
        listen 127.0.0.1:{port} ssl; ssl_certificate site.pem; ssl_certificate_key site.key;
        {location}
    }}
}}
"""
CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=site "
    "-addext subjectAltName=IP:127.0.0.1 -keyout site.key -out site.pem"
)


def require(program):
    found = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    return found or pytest.skip(f"{program} is not installed")


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@pytest.mark.parametrize("prefix", ["", "/leadline"])
def test_a_study_runs_through_nginx_with_tls(tmp_path, prefix):
    nginx, port = require("nginx"), free_port()
    (location,) = re.findall(rf"```nginx\n(location {prefix}/ .*?)```", DOCS, re.DOTALL)
    subprocess.run(CERTIFICATE.split(), cwd=tmp_path, check=True, capture_output=True)
    with Store(str(tmp_path / "leadline.db")) as store:
        team, nodes = (store.tokens.create(role, role) for role in ("submitter", "worker"))
    url, file = f"https://127.0.0.1:{port}{prefix}", write_study(tmp_path, **KEYS)
    trusted = {"SSL_CERT_FILE": str(tmp_path / "site.pem"), "LEADLINE_SERVER": url}
    with Serve(tmp_path, "leadline.db", "--allow-host", "leadline.example.org") as server:
        location = location.replace("http://127.0.0.1:8000", server.url)
        (tmp_path / "nginx.conf").write_text(NGINX.format(port=port, location=location))
        with (
            Process([nginx, "-p", tmp_path, "-c", "nginx.conf"], tmp_path) as proxy,
            Process([*LEADLINE, "worker", file, "--token", nodes], tmp_path, trusted),
            httpx.Client(
                verify=ssl.create_default_context(cafile=tmp_path / "site.pem"),
                headers={"Authorization": f"Bearer {team}"},
                trust_env=False,
                timeout=60,
            ) as http,
        ):
            until(lambda: listens(port), what=lambda: proxy.output)
            done = leadline(tmp_path, "submit", file, "--wait", "--token", team, **trusted)
            assert "finished, 40 of 40" in done.stdout, done.stderr
            spec = http.get(f"{url}/v1/studies").json()["items"][0]["spec"] | {"name": "next"}
            public = {"Host": "leadline.example.org", "Origin": "https://leadline.example.org"}
            created = http.post(f"{url}/v1/studies?paused=true", json=spec, headers=public)
            study = httpx.URL(url).join(created.headers["Location"])
            # Larger than nginx's own limit of 1 MiB.
            rows = "a,b,cost,log\n" + "".join(f"0,1,{n},{'x' * 5000}\n" for n in range(300))
            assert http.post(f"{study}/samples", content=rows).json()["imported"] == 300
            with http.stream("GET", f"{study}/events?details=false") as events:
                assert next(events.iter_lines()) == "event: study"
            for page in ("/", "/static/main.js", "/docs", "/docs/static/swagger-ui.css"):
                assert http.get(url + page).status_code == 200


def test_a_backup_made_while_a_study_runs_restores_and_goes_on(tmp_path, location, request):
    is_sqlite = "://" not in location
    require("sqlite3" if is_sqlite else "pg_dump")
    blocks = re.findall(r"```sh\n(.*?)```", DOCS.partition("## Backup")[2], re.DOTALL)
    backup, restore = (block.splitlines()[not is_sqlite] for block in blocks[:2])

    def shell(command, db):
        variables = environment(tmp_path, LEADLINE_DB=db)
        subprocess.run(command, shell=True, cwd=tmp_path, env=variables, check=True)

    db, file = "leadline.db" if is_sqlite else location, write_study(tmp_path, 0.02, **KEYS)
    options = ("--lease-seconds", 2)
    with Serve(tmp_path, db, *options) as server, Client(server.url) as client:
        client.submit(file)
        with worker(tmp_path, file, server.url):
            until(lambda: client.status("bowl")["runs_used"] >= 5)
            before = list(client.samples("bowl"))
            shell(backup, db)
            client.delete("bowl")
    db = db if is_sqlite else request.getfixturevalue("postgres").new_database()
    shell(restore, db)
    with Serve(tmp_path, db, *options) as server, Client(server.url) as client:
        assert list(client.samples("bowl"))[: len(before)] == before
        with worker(tmp_path, file, server.url):
            assert client.wait("bowl", 200)["recommendation"] == uninterrupted(**KEYS)
