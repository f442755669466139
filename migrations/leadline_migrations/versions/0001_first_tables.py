"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _study_id() -> sa.Column[str]:
    return sa.Column(
        "study_id", sa.Text, sa.ForeignKey("studies.id", ondelete="CASCADE"), nullable=False
    )


def upgrade() -> None:
    op.create_table(
        "studies",
        *_required(sa.Text, "id", "name", "simulator", "state", "fingerprint", "outputs"),
        *_required(sa.Integer, "parallelism"),
        *_required(sa.BigInteger, "budget", "version", "iteration_count", "runs_requested"),
        *_required(sa.BigInteger, "runs_leased", "runs_used", "runs_failed", "runs_imported"),
        *_required(sa.Double, "engine_until", "leased_at", "created_at"),
        *_optional(sa.Double, "ended_at"),
        *_optional(sa.Text, "idempotency_key", "engine", "reason", "choice"),
        *_required(sa.Text, "recommendation", "spec"),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
        sa.UniqueConstraint("idempotency_key"),
    )
    op.create_index("studies_by_state", "studies", ["state", "simulator"])
    op.create_table(
        "solver_states",
        _study_id(),
        *_optional(sa.Text, "document"),
        sa.PrimaryKeyConstraint("study_id"),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        _study_id(),
        *_required(sa.BigInteger, "number", "batch_end", "replication"),
        *_required(sa.Integer, "leases_lost"),
        *_optional(sa.BigInteger, "seed", "sequence"),
        *_optional(sa.Double, "expires_at", "started_at", "finished_at"),
        *_required(sa.Text, "status", "purpose", "parameters", "point"),
        *_optional(sa.Text, "lease_id", "worker", "center", "note", "state"),
        *_optional(sa.Text, "error", "log", "outputs"),
        sqlite_autoincrement=True,
    )
    op.create_index("runs_by_number", "runs", ["study_id", "number"], unique=True)
    op.create_index("runs_by_sequence", "runs", ["study_id", "sequence"], unique=True)
    op.create_index("runs_by_status", "runs", ["study_id", "status", "number"])
    leased = sa.text("expires_at IS NOT NULL")
    op.create_index(
        "runs_by_expiry", "runs", ["expires_at"], sqlite_where=leased, postgresql_where=leased
    )
    op.create_table(
        "leases",
        _study_id(),
        *_required(sa.Text, "id", "worker", "runs"),
        *_required(sa.Double, "created_at"),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("leases_by_study", "leases", ["study_id"])
    op.create_table(
        "iterations",
        _study_id(),
        *_required(sa.BigInteger, "number", "runs_used"),
        *_required(sa.Double, "created_at"),
        *_required(sa.Text, "recommendation", "diagnostics"),
        sa.PrimaryKeyConstraint("study_id", "number"),
    )
    op.create_table(
        "workers",
        *_required(sa.Text, "name", "simulator"),
        *_required(sa.Double, "last_seen"),
        sa.PrimaryKeyConstraint("name", "simulator"),
    )
    op.create_table(
        "tokens",
        *_required(sa.Text, "hash", "name", "role"),
        *_required(sa.Double, "created_at"),
        *_optional(sa.Double, "revoked_at"),
        sa.PrimaryKeyConstraint("hash"),
        sa.UniqueConstraint("name"),
    )
