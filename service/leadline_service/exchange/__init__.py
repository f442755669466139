"""Samples as files: CSV and JSON Lines, written and read."""
