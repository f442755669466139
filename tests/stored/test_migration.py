"""A database of release 0.1.0, in both kinds, keeps all that it held and gains what is new."""

import hashlib
import json
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from sqlalchemy import MetaData, insert, select

from leadline_service.store import Store
from leadline_service.store.database import Database
from leadline_service.store.tables import VERSION_TABLE, metadata
from leadline_workers.transport.wire import LeaseRequest

STORED = Path(__file__).parent / "0.1.0" / "database.json.xz"


def restore(location):
    """Fills the first revision's tables; gives their rows by name."""
    with closing(sqlite3.connect(":memory:")) as source:
        source.executescript(json.loads(lzma.decompress(STORED.read_bytes()))["sql"])
        token = (hashlib.sha256(b"secret").hexdigest(), "team", "submitter", 1.0)
        source.execute("INSERT INTO tokens (hash, name, role, created_at) VALUES (?,?,?,?)", token)
        source.row_factory, old, rows = sqlite3.Row, MetaData(), {}
        with closing(Database(location)) as database, database.write() as connection:
            config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
            config.set_main_option("script_location", "leadline_migrations:")
            command.upgrade(config, "0001")
            old.reflect(connection, only=lambda name, _: name != VERSION_TABLE)
            for table in old.sorted_tables:
                rows[table] = [dict(row) for row in source.execute(f"SELECT * FROM {table.name}")]
                connection.execute(insert(table), rows[table])
    return rows


def test_every_row_survives_and_tokens_keep_their_rights(location):
    rows = restore(location)
    with Store(location) as store:
        with store.database.read() as connection:
            context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
            assert compare_metadata(context, metadata) == []
            for table, before in rows.items():
                after = [row._asdict() for row in connection.execute(select(table))]
                assert len(after) == len(before) and all(row in before for row in after)
        assert not store.tokens.in_force("secret").is_limited
        study = next(study for study in store.studies.page().items if study.runs_pending)
        assert (study.creator, study.fingerprint, study.set_aside) == (None, None, [])
        store.leases.release_where(study.id, lambda worker: True)
        wanted = LeaseRequest(worker="new", simulators=["bowl"], fingerprints={"bowl": "f1"})
        store.leases.take(wanted, study.id)
        study = store.studies.get(study.id)
        assert (study.fingerprint, study.runs_leased) == ("f1", 1), "with no repeats first"
