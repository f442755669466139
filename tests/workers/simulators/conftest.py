import shutil
import tempfile

import pytest

from tests.support.processes import until
from tests.workers.simulators.bench import Bench
from tests.workers.simulators.slurm.cluster import PROGRAMS, SEARCH_PATH, Cluster


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The system's temporary folder, for this test and the processes that it starts."""
    folder = tmp_path / "scratch é"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.fixture
def bench(tmp_path, scratch):
    """Every path has a space and an accent in it."""
    return Bench(tmp_path / "mon étude")


@pytest.fixture(scope="session")
def cluster():
    for program in PROGRAMS:
        if not shutil.which(program, path=SEARCH_PATH):
            pytest.skip(f"{program} is not installed")
    with Cluster() as running:
        yield running


@pytest.fixture
def slurm(cluster, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", str(cluster.configuration))
    until(lambda: not cluster.jobs())
    return cluster
