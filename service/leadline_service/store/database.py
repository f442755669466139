"""Connections and transactions for SQLite and PostgreSQL, and their faults in plain words."""

import json
import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from pydantic import ValidationError
from sqlalchemy import URL, Connection, Engine, Row, create_engine, event, exc, make_url

from leadline_core.retries import Retry
from leadline_service.errors import StoreError

log = logging.getLogger(__name__)

AnyRow = Row[*tuple[Any, ...]]

_BUSY_SECONDS = 30
_NETWORK_FILE_SYSTEMS = (
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "9p", "ceph", "lustre", "gpfs", "beegfs"),
    *("panfs", "wekafs", "glusterfs", "fuse.glusterfs", "fuse.sshfs", "fuse.ceph", "fuse.gcsfuse"),
)


class Database:
    """A file's path, or a sqlite:// or postgresql:// URL."""

    def __init__(self, location: str, create: bool = True) -> None:
        url = _url(location)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._lock = threading.Lock()
        if self.is_sqlite:
            path = Path(url.database or "").expanduser()
            self.name = str(path)
            _check_path(path, create)
            self._reader, self._writer = _sqlite_engines(path)
        else:
            self.name = url.set(query={}).render_as_string(hide_password=True)
            self._writer = _postgresql_engine(url)
            self._reader = self._writer.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Each statement sees the latest commit."""
        with self._explained(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One durable transaction. It locks a study's row before any other row of that study."""
        with self._explained():
            if self.is_sqlite:
                with self._lock, self._writer.begin() as connection:
                    # The driver's own BEGIN is deferred, which loses a read-then-write race.
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    yield connection
            else:
                with self._writer.begin() as connection:
                    yield connection

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()

    def damaged(self, cause: object) -> StoreError:
        return StoreError(
            f"the database {self.name} is damaged or is no leadline database ({cause}); "
            "restore it from a backup, or name another with --db"
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (json.JSONDecodeError, ValidationError) as error:
            raise self.damaged("a stored row cannot be read") from error
        except exc.TimeoutError as error:
            raise StoreError(f"the database {self.name} is too busy") from error
        except (exc.DBAPIError, sqlite3.Error) as error:
            cause = getattr(error, "orig", error)
            words = " ".join(str(cause).split())
            if type(cause) is sqlite3.DatabaseError or words.startswith("no such "):
                raise self.damaged(words) from error
            raise StoreError(f"cannot use the database {self.name}: {words}") from error


def _url(location: str) -> URL:
    if "://" not in location:
        return URL.create("sqlite", database=location)
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise StoreError("the database URL cannot be read") from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise StoreError(
            f"'{url.drivername}' databases are not supported; give a file's path or postgresql://…"
        )
    return url


def _check_path(path: Path, create: bool) -> None:
    try:
        if path.is_dir() or path.name == ":memory:":
            raise StoreError(f"the database must be a file, and '{path}' is not")
        if not path.parent.is_dir():
            raise StoreError(f"cannot open the database {path}: there is no folder {path.parent}")
        if not create and not path.exists():
            raise StoreError(f"there is no database {path}; name one with --db")
    except OSError as error:
        raise StoreError(f"cannot open the database {path}: {error.strerror}") from None


def on_network_file_system(path: Path) -> bool:
    resolved = path.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if resolved.is_relative_to(m.mountpoint)]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype in _NETWORK_FILE_SYSTEMS


def _sqlite_engines(path: Path) -> tuple[Engine, Engine]:
    journal = "WAL"
    if on_network_file_system(path):
        journal = "DELETE"
        log.warning(
            "%s is on a network file system, where SQLite's write-ahead log is unsafe; "
            "using its slower rollback journal. Open it from one machine at a time.",
            path,
        )
    url = URL.create("sqlite", database=str(path.resolve()))
    arguments = {"timeout": _BUSY_SECONDS, "isolation_level": None, "check_same_thread": False}
    reader = create_engine(url, connect_args=arguments, pool_size=8, max_overflow=-1)
    writer = create_engine(url, connect_args=arguments, pool_size=1)

    @event.listens_for(writer, "connect")
    def prepare(connection: Any, _: object) -> None:
        _set_journal(connection, journal)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA foreign_keys = ON")

    return reader, writer


def _set_journal(connection: sqlite3.Connection, journal: str) -> None:
    # This pragma does not wait for a lock, and two processes may open a new file together.
    retry = Retry(_is_locked, first_pause=0.05, longest_pause=0.05, patience=_BUSY_SECONDS)
    retry.call(lambda: connection.execute(f"PRAGMA journal_mode = {journal}"))


def _is_locked(error: BaseException) -> bool:
    return isinstance(error, sqlite3.OperationalError) and "locked" in str(error)


def _postgresql_engine(url: URL) -> Engine:
    defaults = {"connect_timeout": "10", "keepalives_idle": "30", "tcp_user_timeout": "60000"}
    engine = create_engine(
        url.update_query_dict({k: v for k, v in defaults.items() if k not in url.query}),
        pool_size=10,
        max_overflow=20,
        pool_use_lifo=True,
    )

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        # A frozen server must not hold a study's lock against the others for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '30s'")
        connection.commit()

    return engine
