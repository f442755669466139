"""Test problems, one module a family."""
