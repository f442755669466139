from importlib.metadata import EntryPoint

import pytest

from leadline_solvers import registry


@pytest.fixture
def compass(monkeypatch):
    entry = EntryPoint("compass", "tests.solvers.compass:Compass", registry.ENTRY_POINT_GROUP)
    monkeypatch.setitem(registry._entries(), "compass", entry)
