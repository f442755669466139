"""Checks that a simulator still gives a study's own samples, and its imported ones."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    count = sa.Column("open_checks", sa.Integer, nullable=False, server_default="0")
    op.add_column("studies", count)
    study = sa.ForeignKey("studies.id", ondelete="CASCADE")
    op.create_table(
        "checks",
        sa.Column("study_id", sa.Text, study, primary_key=True),
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("samples", sa.BigInteger, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("comparison", "difference")),
    )
