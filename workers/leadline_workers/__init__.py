"""Runs simulators: adapters, the worker loop and the wire types."""
