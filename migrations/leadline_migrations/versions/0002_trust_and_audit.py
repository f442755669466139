"""Fingerprints, workers that are set aside, creators, limited tokens, the audit log and halts."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# Columns are only added. To alter one, SQLite would drop its table and with it every run.
_OPTIONAL: dict[str, dict[str, Any]] = {
    "studies": {
        "creator": sa.Text,
        "origin": sa.Text,
        "model": sa.Text,
        "mixed_from": sa.BigInteger,
        "halt": sa.Text,
    },
    "runs": {"fingerprint": sa.Text, "doubts": sa.Text, "obstacle": sa.Text},
    "leases": {
        "fingerprint": sa.Text,
        "purpose": sa.Text,
        "repeat": sa.Integer,
        "expires_at": sa.Double,
    },
    "workers": {"fingerprint": sa.Text},
    "tokens": {"simulators": sa.Text},
}


def upgrade() -> None:
    for table, columns in _OPTIONAL.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    for table, name in (("studies", "watched"), ("tokens", "own_studies")):
        op.add_column(table, sa.Column(name, sa.Integer, nullable=False, server_default="0"))
    op.add_column(
        "studies", sa.Column("seconds_run", sa.Double, nullable=False, server_default="0")
    )
    _partial_index("runs_held_up", "runs", "obstacle")
    _partial_index("runs_in_doubt", "runs", "doubts")
    _partial_index("leases_of_repeats", "leases", "expires_at")
    _table_by_study(
        "models",
        sa.Column("fingerprint", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("verdict", "comparison")),
        sa.Column("difference", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
    )
    counts = ("streak", "overturned", "confirmed", "probes")
    _table_by_study(
        "standings",
        sa.Column("worker", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Integer, nullable=False) for name in counts),
        sa.Column("error", sa.Text),
        sa.Column("probe_at", sa.Double),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("actor", "study_id", "study_name", "detail")),
        *(sa.Column(name, sa.Text) for name in ("simulator", "creator")),
        sqlite_autoincrement=True,
    )


def _partial_index(name: str, table: str, column: str) -> None:
    where = sa.text(f"{column} IS NOT NULL")
    op.create_index(name, table, ["study_id"], sqlite_where=where, postgresql_where=where)


def _table_by_study(name: str, *columns: sa.schema.SchemaItem) -> None:
    study = sa.ForeignKey("studies.id", ondelete="CASCADE")
    op.create_table(name, sa.Column("study_id", sa.Text, study, primary_key=True), *columns)
