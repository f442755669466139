"""Checks a database when it is opened, and brings it to the present revision."""

from sqlalchemy import Connection, inspect, text

from leadline_service.errors import StoreError
from leadline_service.store.database import Database
from leadline_service.store.tables import REVISION, VERSION_TABLE, metadata

_MIGRATION_LOCK = int.from_bytes(b"leadline")


def prepare(database: Database, checks: bool = True) -> None:
    """`checks` reads all of a SQLite file for damage."""
    with database.read() as connection:
        if database.is_sqlite and checks:
            verdict = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
            if verdict != "ok":
                raise database.damaged(" ".join(verdict.split()))
        if _revision(database, connection) == REVISION:
            return
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
        _upgrade(database, connection)


def _revision(database: Database, connection: Connection) -> str | None:
    present = set(inspect(connection).get_table_names())
    if VERSION_TABLE not in present:
        if taken := present & set(metadata.tables):
            raise database.damaged(f"another program made its table '{min(taken)}'")
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if revision == REVISION and (missing := set(metadata.tables) - present):
        raise database.damaged(f"its table '{min(missing)}' is missing")
    return revision


def _upgrade(database: Database, connection: Connection) -> None:
    # Alembic takes longer to import than most commands take to run.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    config.set_main_option("script_location", "leadline_migrations:")
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    revision = _revision(database, connection)
    if revision is not None and revision not in known:
        raise StoreError(
            f"a newer release of leadline wrote the database {database.name} "
            f"(revision {revision}); upgrade leadline to open it"
        )
    command.upgrade(config, "head")
