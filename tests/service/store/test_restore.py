"""Backups, made and restored as docs/deployment.md says, and the tokens revoked in between."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from leadline_service.api import service
from leadline_service.server import Server
from leadline_service.store import Store
from tests.support.processes import until
from tests.support.services import postgres_program


@pytest.fixture
def account(monkeypatch, tmp_path):
    """Goes on with the state folder of another account or machine."""

    def become(name):
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / name))

    become("admin")
    return become


class Backup:
    """Of a database with the tokens ada and bob."""

    def __init__(self, location, folder, postgres=None):
        self._location, self._file, self._postgres = location, folder / "backup", postgres
        with Store(location) as store:
            self._secrets = {name: store.tokens.create(name, "reader") for name in ("ada", "bob")}
        if postgres:
            dump = [postgres_program("pg_dump"), "--format", "custom", "--file", self._file]
            subprocess.run([*dump, location], check=True)
        else:
            with closing(sqlite3.connect(location)) as connection:
                connection.execute("VACUUM INTO ?", [str(self._file)])

    def restore(self):
        if self._postgres:
            self._location = self._postgres.new_database()
            restore = [postgres_program("pg_restore"), "--dbname", self._location, self._file]
            subprocess.run(restore, check=True)
        else:
            shutil.copyfile(self._file, self._location)
        return Store(self._location)

    def in_force(self, store):
        return [name for name, secret in self._secrets.items() if store.tokens.in_force(secret)]


def revoke(location):
    with Store(location) as store:
        store.tokens.revoke("ada")


def test_a_revoked_token_stays_revoked_and_the_others_work(location, tmp_path, account, request):
    postgres = request.getfixturevalue("postgres") if "://" in location else None
    backup = Backup(location, tmp_path, postgres)
    revoke(location)
    with backup.restore() as store:
        assert backup.in_force(store) == ["bob"]
        assert store.audit.page().items[-1].detail == "ada: again, after a restore"


def test_whoever_opens_a_restored_file_knows_what_another_account_revoked(tmp_path, account):
    backup = Backup(location := str(tmp_path / "a.db"), tmp_path)
    revoke(location)
    account("server")
    with backup.restore() as store:
        assert backup.in_force(store) == ["bob"]


def test_a_server_remembers_what_was_revoked_from_another_machine(
    postgres, tmp_path, account, monkeypatch
):
    monkeypatch.setattr(service, "_REVOCATIONS_SECONDS", 0.05)
    backup = Backup(location := postgres.new_database(), tmp_path, postgres)
    account("server")
    with Store(location) as store, Server(store, steps=False).in_background():
        account("admin")
        revoke(location)
        until(lambda: list(tmp_path.glob("server/leadline/revoked/*")))
    account("server")
    with backup.restore() as store:
        assert backup.in_force(store) == ["bob"]


def test_a_token_is_revoked_even_where_no_note_can_be_kept(tmp_path, account, caplog):
    (tmp_path / "admin").touch()
    with Store(str(tmp_path / "a.db")) as store:
        secret = store.tokens.create("ada", "reader")
        store.tokens.revoke("ada")
        store.tokens.keep_revoked()
        assert store.tokens.in_force(secret) is None
    assert caplog.text.count("a restored backup may revive them") == 1
