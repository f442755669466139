"""Simulators behind a URL."""
