"""The tables. A change here needs a revision in leadline_migrations and a new `REVISION`.

JSON is stored as text, and times as seconds since 1970: both databases then keep every bit of a
number and the order of keys.
"""

import json
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    text,
)

REVISION = "0001"
VERSION_TABLE = "leadline_version"

metadata = MetaData()

# SQLite numbers rows by itself only in a column typed INTEGER, which is 64 bits wide there.
_Serial = BigInteger().with_variant(Integer, "sqlite")

studies = Table(
    "studies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("simulator", Text, nullable=False),
    Column("spec", Text, nullable=False),
    Column("outputs", Text, nullable=False),
    Column("idempotency_key", Text, unique=True),
    Column("fingerprint", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("reason", Text),
    Column("budget", BigInteger, nullable=False),
    Column("parallelism", Integer, nullable=False),
    # Raised by every step and by every change from outside; a step commits only on its own.
    Column("version", BigInteger, nullable=False),
    Column("choice", Text),
    Column("recommendation", Text, nullable=False),
    Column("engine", Text),
    Column("engine_until", Double, nullable=False),
    # Counters, so that no request has to count rows. Imported runs are in the last one alone.
    Column("runs_requested", BigInteger, nullable=False),
    Column("runs_leased", BigInteger, nullable=False),
    Column("runs_used", BigInteger, nullable=False),
    Column("runs_failed", BigInteger, nullable=False),
    Column("runs_imported", BigInteger, nullable=False),
    Column("iteration_count", BigInteger, nullable=False),
    # When a run was last leased or settled.
    Column("leased_at", Double, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("ended_at", Double),
    Index("studies_by_state", "state", "simulator"),
)


def _study_id(primary_key: bool = False) -> Column[str]:
    key = ForeignKey("studies.id", ondelete="CASCADE")
    return Column("study_id", Text, key, nullable=False, primary_key=primary_key)


# Apart from `studies`, whose rows are rewritten with every lease and result.
solver_states = Table(
    "solver_states",
    metadata,
    _study_id(primary_key=True),
    Column("document", Text),
)

runs = Table(
    "runs",
    metadata,
    Column("id", _Serial, primary_key=True),
    _study_id(),
    Column("number", BigInteger, nullable=False),
    Column("batch_end", BigInteger, nullable=False),
    Column("purpose", Text, nullable=False),
    Column("parameters", Text, nullable=False),
    Column("point", Text, nullable=False),
    Column("center", Text),
    Column("note", Text),
    Column("state", Text),
    Column("replication", BigInteger, nullable=False),
    Column("seed", BigInteger),
    # pending → leased → done or failed
    Column("status", Text, nullable=False),
    Column("lease_id", Text),
    Column("expires_at", Double),
    Column("leases_lost", Integer, nullable=False),
    # The order in which outcomes were committed: 1, 2, … without gaps.
    Column("sequence", BigInteger),
    Column("outputs", Text),
    Column("error", Text),
    Column("log", Text),
    Column("worker", Text),
    Column("started_at", Double),
    Column("finished_at", Double),
    Index("runs_by_number", "study_id", "number", unique=True),
    Index("runs_by_sequence", "study_id", "sequence", unique=True),
    Index("runs_by_status", "study_id", "status", "number"),
    Index(
        "runs_by_expiry",
        "expires_at",
        sqlite_where=text("expires_at IS NOT NULL"),
        postgresql_where=text("expires_at IS NOT NULL"),
    ),
    sqlite_autoincrement=True,
)

# Never changed, and kept after they expire, so that a late result still finds its run.
leases = Table(
    "leases",
    metadata,
    Column("id", Text, primary_key=True),
    _study_id(),
    Column("worker", Text, nullable=False),
    Column("runs", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Index("leases_by_study", "study_id"),
)

iterations = Table(
    "iterations",
    metadata,
    _study_id(primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("runs_used", BigInteger, nullable=False),
    Column("recommendation", Text, nullable=False),
    Column("diagnostics", Text, nullable=False),
    Column("created_at", Double, nullable=False),
)

workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("simulator", Text, primary_key=True),
    Column("last_seen", Double, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def to_text(value: object) -> str | None:
    return None if value is None else _encode(value)


def from_text(stored: str | None) -> Any:
    return None if stored is None else json.loads(stored)
