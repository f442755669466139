"""Databases as sites have them: old, in another encoding, or full."""

import sqlite3
import subprocess
import sys

import psycopg
import pytest
from sqlalchemy import event

from leadline_service.errors import StoreError
from leadline_service.store import Store
from leadline_workers.transport.wire import Result
from tests.support.crew import Crew

pytestmark = pytest.mark.usefixtures("compass")


def test_leases_expire_with_no_statement_that_sqlite_3_26_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 26, 0))
    with Store(str(tmp_path / "a.db")) as store:
        statements = []
        event.listen(
            store.database._writer, "before_cursor_execute", lambda *a: statements.append(a[2])
        )
        crew = Crew(store, monkeypatch, budget=20)
        crew.take("lost")
        crew.ahead += 31
        assert store.leases.expire() == 1
        crew.work("w", fingerprint="f1")
        assert crew.study.state == "finished"
    assert statements and not any("RETURNING" in statement for statement in statements)


def test_a_sqlite_that_is_too_old_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    with pytest.raises(StoreError, match=r"needs 3\.24 or later"):
        Store(str(tmp_path / "a.db"))


@pytest.mark.parametrize(("encoding", "log"), [("SQL_ASCII", "é σ"), ("LATIN1", "é \\u03c3")])
def test_postgresql_in_another_encoding_holds_any_text(postgres, monkeypatch, encoding, log):
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {encoding} ENCODING {encoding} TEMPLATE template0")
    parameters = {name: {"start": 3.0, "min": -5.0, "max": 5.0} for name in ("σ", "é🙂")}
    with Store(postgres.url(encoding.lower())) as store:
        crew = Crew(store, monkeypatch, name="Δ", parameters=parameters, budget=20)
        lease = crew.take("wörker-λ")
        result = Result(run=lease.runs[0].id, outputs={"cost": 1.0, "μ": 2.0}, log="é σ")
        store.leases.store(lease.id, [result])
        crew.work("wörker-λ")
        assert store.studies.named("Δ").state == "finished"
        assert list(crew.study.recommendation.parameters) == list(parameters)
        assert (crew.samples[0].outputs, crew.samples[0].log) == (result.outputs, log)


def test_a_study_on_a_full_disk_says_so(tmp_path, monkeypatch):
    with Store(str(tmp_path / "a.db")) as store:
        crew = Crew(store, monkeypatch)
        lease = crew.take("w")
        with store.database.write() as connection:
            connection.exec_driver_sql("PRAGMA max_page_count = 1")
        with pytest.raises(StoreError):
            crew.post(lease, lambda *_: {"cost": [0.5] * 50_000})
        assert crew.study.reason == (
            "the server cannot write to its database: database or disk is full"
        )


OLD_SQLITE = """
import sqlite3, sqlalchemy
sqlite3.sqlite_version_info = (3, 26, 0)
limit = sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER
sqlalchemy.event.listen(sqlalchemy.Engine, "connect", lambda own, _: own.setlimit(limit, 999))

from leadline_service.store import Store
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.dashboard.stored import study_of

store = Store(":path:")
study_id = study_of(store, [], pending=1000, parallelism=1000, budget=1000)
lease = store.leases.take(LeaseRequest(worker="w", simulators=["bowl"], max_runs=1000))
assert not store.leases.renew_held([lease.id, *map(str, range(1000))])
assert store.leases.renew(lease.id)
store.leases.store(lease.id, [Result(run=run.id, outputs=1.0) for run in lease.runs])
print(store.charts.points(study_id, 4000).read)
"""


@pytest.mark.long
def test_long_lists_fit_the_999_variables_of_an_old_sqlite(tmp_path, pytestconfig):
    command = [sys.executable, "-c", OLD_SQLITE.replace(":path:", str(tmp_path / "a.db"))]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True) == "1000\n"
