"""Alembic revisions of the leadline database."""
