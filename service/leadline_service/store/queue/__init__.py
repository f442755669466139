"""Runs as the queue: who holds them, and how their results become samples."""
