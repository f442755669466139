"""Importing this installs the solver `compass` for good."""

from importlib.metadata import EntryPoint

from leadline_solvers import registry

registry._entries()["compass"] = EntryPoint(
    "compass", "tests.solvers.compass:Compass", registry.ENTRY_POINT_GROUP
)
