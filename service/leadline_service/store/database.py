"""Connections and transactions for SQLite and PostgreSQL, and their faults in plain words."""

import json
import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from pydantic import ValidationError
from sqlalchemy import URL, Connection, Engine, Row, create_engine, event, exc, make_url

from leadline_core.retries import Retry
from leadline_service.errors import StoreError
from leadline_service.store import clock
from leadline_service.store.sqlite_file import SqliteFile, create_private

log = logging.getLogger(__name__)

AnyRow = Row[*tuple[Any, ...]]

_BUSY_SECONDS = 30
_OLDEST_SQLITE = (3, 24)
_TROUBLE_SECONDS = 5.0
"""Whoever has failed to write tries again sooner than this."""
# PostgreSQL's codes for a lack of disk or memory, for I/O errors and for a read-only server.
_CANNOT_WRITE = ("53100", "53200", "58", "25006")
_NETWORK_FILE_SYSTEMS = (
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "9p", "ceph", "lustre", "gpfs", "beegfs"),
    *("panfs", "wekafs", "glusterfs", "fuse.glusterfs", "fuse.sshfs", "fuse.ceph", "fuse.gcsfuse"),
)


class Database:
    """A file's path, or a sqlite:// or postgresql:// URL."""

    def __init__(self, location: str, create: bool = True) -> None:
        url = _url(location)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._lock = threading.RLock()
        self._file: SqliteFile | None = None
        self._trouble: tuple[float, str | None] = (0.0, None)
        if self.is_sqlite:
            path = Path(url.database or "").expanduser()
            self.name = str(path)
            _prepare_path(path, create)
            self._file = SqliteFile(path)
            self._reader, self._writer = _sqlite_engines(path, self._file)
        else:
            self.name = url.set(query={}).render_as_string(hide_password=True)
            self._writer = _postgresql_engine(url)
            # A pool of its own: a reader never waits behind writers, nor switches a connection.
            self._reader = _postgresql_engine(url, isolation_level="AUTOCOMMIT")

    @property
    def trouble(self) -> str | None:
        """Why a write has just failed, in words that any reader may see."""
        until, words = self._trouble
        return words if time.monotonic() < until else None

    def note_trouble(self, words: str) -> None:
        self._trouble = time.monotonic() + _TROUBLE_SECONDS, words

    def now(self) -> float:
        with self.read() as connection:
            return clock.now(connection)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Each statement sees the latest commit."""
        self._require_file()
        with self._explained(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One durable transaction. It locks a study's row before any other row of that study."""
        self._require_file()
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

    def _require_file(self) -> None:
        if self._file is not None and self._file.is_gone:
            with self._lock:
                raise self._file.loss()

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
            code = getattr(cause, "sqlstate", None) or ""
            if isinstance(cause, sqlite3.OperationalError) or code.startswith(_CANNOT_WRITE):
                self.note_trouble(words)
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


def _prepare_path(path: Path, create: bool) -> None:
    try:
        if path.is_dir() or path.name == ":memory:":
            raise StoreError(f"the database must be a file, and '{path}' is not")
        if not path.parent.is_dir():
            raise StoreError(f"cannot open the database {path}: there is no folder {path.parent}")
        if not create and not path.exists():
            raise StoreError(f"there is no database {path}; name one with --db")
        create_private(path)
    except OSError as error:
        raise StoreError(f"cannot open the database {path}: {error.strerror}") from None


def on_network_file_system(path: Path) -> bool:
    resolved = path.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if resolved.is_relative_to(m.mountpoint)]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype in _NETWORK_FILE_SYSTEMS


def _sqlite_engines(path: Path, file: SqliteFile) -> tuple[Engine, Engine]:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StoreError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and leadline needs 3.24 or later; "
            "use another Python, or PostgreSQL"
        )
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

    event.listen(reader, "connect", lambda *_: file.opened())

    @event.listens_for(writer, "connect")
    def prepare(connection: Any, _: object) -> None:
        _set_journal(connection, journal)
        file.opened(connection)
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


def _postgresql_engine(url: URL, **options: Any) -> Engine:
    # Only PostgreSQL's users pay for importing its driver.
    from leadline_service.store import encodings

    defaults = {"connect_timeout": "10", "keepalives_idle": "30", "tcp_user_timeout": "60000"}
    engine = create_engine(
        url.update_query_dict({k: v for k, v in defaults.items() if k not in url.query}),
        pool_size=8,
        max_overflow=7,
        pool_use_lifo=True,
        **options,
    )

    # Ahead of SQLAlchemy's own first queries.
    @event.listens_for(engine, "connect", insert=True)
    def prepare(connection: Any, _: object) -> None:
        encodings.adapt(connection)
        # A frozen server must not hold a study's lock against the others for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '30s'")
        connection.commit()

    return engine
