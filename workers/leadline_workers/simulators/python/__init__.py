"""Simulators that are Python functions."""
