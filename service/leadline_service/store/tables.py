"""The tables. A change here needs a revision in leadline_migrations and a new `REVISION`.

JSON is stored as text, and times as seconds since 1970: both databases then keep every bit of a
number and the order of keys.
"""

import json
import sqlite3
from typing import Any

from sqlalchemy import (
    BigInteger,
    BindParameter,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    bindparam,
    text,
)

REVISION = "0003"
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
    # Their names: the objective's, the others that its solver reads, and what they are made from.
    Column("outputs", Text, nullable=False),
    Column("idempotency_key", Text, unique=True),
    # Of the request that created it. The simulator's fingerprint is `model`.
    Column("fingerprint", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("reason", Text),
    Column("budget", BigInteger, nullable=False),
    Column("parallelism", Integer, nullable=False),
    # Raised by every step, import and stop from outside; a step commits only on its own.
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
    Column("creator", Text),
    # The file of a study that is named after it.
    Column("origin", Text),
    Column("model", Text),
    # The runs used when a user first went on with a model that differed.
    Column("mixed_from", BigInteger),
    # 1 once it has had a row in `models`, `checks` or `standings`; the others need not look there.
    Column("watched", Integer, nullable=False, server_default="0"),
    # The checks that its solver waits for.
    Column("open_checks", Integer, nullable=False, server_default="0"),
    # Why its caller wants the search to end.
    Column("halt", Text),
    # Spent running, with an engine at work on it.
    Column("seconds_run", Double, nullable=False, server_default="0"),
    Index("studies_by_state", "state", "simulator"),
)


def _study_id(primary_key: bool = False) -> Column[str]:
    key = ForeignKey("studies.id", ondelete="CASCADE")
    return Column("study_id", Text, key, nullable=False, primary_key=primary_key)


def _partial_index(name: str, key: str, present: str) -> Index:
    where = text(f"{present} IS NOT NULL")
    return Index(name, key, sqlite_where=where, postgresql_where=where)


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
    # pending → leased → done or failed; or aside, for an import that is not the study's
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
    Column("fingerprint", Text),
    # Failures that wait for another worker to try the run.
    Column("doubts", Text),
    # Why its worker cannot start it. It means nothing unless the run is leased.
    Column("obstacle", Text),
    _partial_index("runs_held_up", "study_id", "obstacle"),
    _partial_index("runs_in_doubt", "study_id", "doubts"),
    Index("runs_by_number", "study_id", "number", unique=True),
    Index("runs_by_sequence", "study_id", "sequence", unique=True),
    Index("runs_by_status", "study_id", "status", "number"),
    _partial_index("runs_by_expiry", "expires_at", "expires_at"),
    sqlite_autoincrement=True,
)

# Kept after they expire, so that a late result still finds its run.
leases = Table(
    "leases",
    metadata,
    Column("id", Text, primary_key=True),
    _study_id(),
    Column("worker", Text, nullable=False),
    Column("runs", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("fingerprint", Text),
    # The last three are null unless the lease is of a stored run that is done again.
    Column("purpose", Text),
    Column("repeat", Integer),
    Column("expires_at", Double),
    Index("leases_by_study", "study_id"),
    _partial_index("leases_of_repeats", "study_id", "expires_at"),
)

# The fingerprints that a study has met beside its own.
models = Table(
    "models",
    metadata,
    _study_id(primary_key=True),
    Column("fingerprint", Text, primary_key=True),
    # testing → agrees or differs
    Column("verdict", Text, nullable=False),
    Column("comparison", Text, nullable=False),
    Column("difference", Text),
    Column("created_at", Double, nullable=False),
)

# Whether the simulator gives the study's own samples, or those imported with one fingerprint.
checks = Table(
    "checks",
    metadata,
    _study_id(primary_key=True),
    Column("subject", Text, primary_key=True),
    # testing → agrees, differs or fails
    Column("verdict", Text, nullable=False),
    Column("samples", BigInteger, nullable=False),
    Column("comparison", Text),
    Column("difference", Text),
)

standings = Table(
    "standings",
    metadata,
    _study_id(primary_key=True),
    Column("worker", Text, primary_key=True),
    Column("streak", Integer, nullable=False),
    Column("overturned", Integer, nullable=False),
    Column("confirmed", Integer, nullable=False),
    Column("probes", Integer, nullable=False),
    Column("error", Text),
    Column("probe_at", Double),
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
    Column("fingerprint", Text),
)

tokens = Table(
    "tokens",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    Column("own_studies", Integer, nullable=False, server_default="0"),
    Column("simulators", Text),
)

audit = Table(
    "audit",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("created_at", Double, nullable=False),
    Column("actor", Text),
    Column("action", Text, nullable=False),
    Column("study_id", Text),
    Column("study_name", Text),
    Column("simulator", Text),
    Column("creator", Text),
    Column("detail", Text),
    sqlite_autoincrement=True,
)

_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def many(name: str, kind: Any, values: Any = ()) -> BindParameter[Any]:
    """The list after an IN. SQLite before 3.32 takes at most 999 variables in a statement."""
    is_inlined = sqlite3.sqlite_version_info < (3, 32)
    return bindparam(name, values, kind, expanding=True, literal_execute=is_inlined)


def to_text(value: object) -> str | None:
    return None if value is None else _encode(value)


def from_text(stored: str | None) -> Any:
    return None if stored is None else json.loads(stored)
