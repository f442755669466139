"""Fixtures for every folder of tests."""

import shutil
from importlib.metadata import EntryPoint

import pytest

from leadline_service.capped import POOL
from leadline_service.server import Server
from leadline_service.store import Store
from leadline_solvers import registry
from leadline_workers.transport.http_link import connect
from tests.support import services

# A server's children check its studies, and monkeypatch does not reach them.
POOL.modules.append("tests.support.with_compass")


@pytest.fixture(autouse=True, scope="session")
def state_folder(tmp_path_factory):
    """No test leaves a file in the user's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture
def compass(monkeypatch):
    """Installs the solver `compass` in this process."""
    entry = EntryPoint("compass", "tests.solvers.compass:Compass", registry.ENTRY_POINT_GROUP)
    monkeypatch.setitem(registry._entries(), "compass", entry)


@pytest.fixture(scope="session")
def postgres():
    if not services.postgres_program("initdb"):
        pytest.skip("PostgreSQL's server is not installed")
    with services.Postgres() as server:
        yield server


@pytest.fixture
def redis(tmp_path):
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    with services.Redis(tmp_path) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "test.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def store(location):
    with Store(location) as opened:
        yield opened


@pytest.fixture
def server(tmp_path):
    """A real server on SQLite in this process: `.url`, and `.service.store`."""
    with Store(str(tmp_path / "server.db")) as store, Server(store).in_background() as running:
        yield running


@pytest.fixture
def http(server):
    with connect(server.url, None) as client:
        yield client
