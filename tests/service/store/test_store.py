import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from leadline_service.engine import Engine
from leadline_service.errors import StoreError
from leadline_service.spec import StudySpec
from leadline_service.store import Store, database
from leadline_service.store.history import samples
from leadline_service.store.queue import leases, stalls
from leadline_service.store.tables import REVISION, VERSION_TABLE, metadata
from leadline_workers.transport.wire import LeaseRequest, Result
from tests.support.studies import spec

pytestmark = pytest.mark.usefixtures("compass")


def engine(store, name="one"):
    return Engine(store, name, lambda simulator: None)


def started(store, **keys):
    """A study with 20 pending runs."""
    keys = {"solver": {"name": "compass"}, "parallelism": 100, **keys}
    study = store.studies.create(StudySpec.model_validate(spec(**keys)))
    engine(store).step(study.id)
    return study.id


def take(store, most=1, worker="w"):
    return store.leases.take(LeaseRequest(worker=worker, simulators=["bowl"], max_runs=most))


def answer(store, lease, value=1.0):
    results = [Result(run=run.id, outputs=value) for run in lease.runs]
    return store.leases.store(lease.id, results).count


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=time.time())
    monkeypatch.setattr("leadline_service.store.clock.now", lambda _: clock.now)
    return clock


def test_the_migrations_build_the_tables_of_the_code(store):
    with store.database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert context.get_current_revision() == REVISION
        assert compare_metadata(context, metadata) == []


def test_several_openers_may_migrate_one_new_database(location):
    opened = []
    threads = [threading.Thread(target=lambda: opened.append(Store(location))) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(opened) == 3
    for store in opened:
        store.database.close()


def test_numbers_are_stored_to_the_last_bit(store):
    study_id = started(store)
    outputs = {"cost": 0.1 + 0.2, "z": 5e-324, "a": [1.7976931348623157e308, -0.0], "state": "é"}
    lease = take(store)
    store.leases.store(lease.id, [Result(run=lease.runs[0].id, outputs=outputs)])
    assert repr(store.samples.page(study_id).items[0].outputs) == repr(outputs)


def test_an_expired_lease_returns_its_run_and_the_first_result_wins(store, clock):
    study_id, first = started(store), take(store)
    clock.now += 20
    assert store.leases.renew(first.id) == 30
    clock.now += 20
    assert store.leases.expire() == 0
    clock.now += 20
    assert store.leases.expire() == 1
    assert store.leases.renew(first.id) == 30, "nobody has taken the run, so it may go on"
    assert store.studies.get(study_id).runs_leased == 1
    clock.now += 31
    assert store.leases.expire() == 1
    second = take(store)
    assert store.leases.renew(first.id) is None
    assert second.runs == first.runs
    assert answer(store, first, 1.0) == 1
    assert store.leases.renew(second.id) is None
    assert answer(store, second, 2.0) == 0
    study = store.studies.get(study_id)
    assert (study.runs_used, study.runs_leased) == (1, 0)
    assert store.samples.page(study_id).items[0].outputs == {"cost": 1.0}


def test_a_long_run_earns_a_longer_lease(store, clock):
    started(store)
    lease = take(store)
    clock.now += 3600
    assert store.leases.renew(lease.id) == pytest.approx(360)


def test_a_run_that_keeps_killing_workers_fails_alone(store, clock):
    study_id = started(store)
    for _ in range(leases.MAX_LEASES_LOST):
        take(store, most=5)
        clock.now += 31
        store.leases.expire()
    (sample,) = store.samples.page(study_id).items
    assert "may be killing them" in sample.error


def test_studies_share_workers_fairly_within_their_parallelism(store):
    wide, other, narrow = (
        started(store, name=name, parallelism=most)
        for name, most in zip("abc", (20, 20, 2), strict=True)
    )
    assert Counter(take(store).study for _ in range(12)) == {wide: 5, other: 5, narrow: 2}


def test_racing_workers_never_get_one_run_twice(store, location):
    study_id, taken = started(store), []

    def race():
        with Store(location) as own:
            while lease := take(own, most=2):
                taken.extend(run.id for run in lease.runs)
                answer(own, lease)

    threads = [threading.Thread(target=race) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(taken) == len(set(taken)) == store.studies.get(study_id).runs_used == 20


def test_two_engines_cannot_both_advance_a_study(store):
    study_id, twins = started(store), [engine(store), engine(store)]
    for twin in twins:
        twin.step(study_id)
    answer(store, take(store, most=20))
    twins[0].step(study_id)
    once = store.studies.get(study_id)
    for _ in range(2):
        twins[1].step(study_id)
    assert once.runs_pending > 0
    assert store.studies.get(study_id) == once


def test_a_newer_database_is_refused(store, location):
    with store.database.write() as connection:
        connection.execute(text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(StoreError, match="newer release"):
        Store(location)


def test_another_programs_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as connection:
        connection.execute("CREATE TABLE studies (x)")
    with pytest.raises(StoreError, match="another program"):
        Store(str(tmp_path / "other.db"))


@pytest.mark.parametrize(("file_system", "journal"), [("ext4", "wal"), ("nfs4", "delete")])
def test_sqlite_is_durable_and_avoids_wal_on_a_network(tmp_path, monkeypatch, file_system, journal):
    mounts = [("/", "nfs"), (str(tmp_path.resolve()), file_system)]
    partitions = [SimpleNamespace(mountpoint=place, fstype=kind) for place, kind in mounts]
    monkeypatch.setattr(database.psutil, "disk_partitions", lambda all: partitions)
    with Store(str(tmp_path / "a.db")) as store, store.database.write() as connection:
        assert connection.scalar(text("PRAGMA journal_mode")) == journal
        assert connection.scalar(text("PRAGMA synchronous")) == 2


def test_a_damaged_solver_state_fails_its_study_and_keeps_the_samples(store):
    study_id = started(store)
    answer(store, take(store, most=3))
    with store.database.write() as connection:
        connection.execute(text("UPDATE solver_states SET document = '{\"vers'"))
    engine(store).step(study_id)
    study = store.studies.get(study_id)
    assert (study.state, study.runs_used) == ("failed", 3)
    assert "stored state cannot be used" in study.reason


def test_a_study_whose_workers_take_nothing_says_so(store, monkeypatch):
    study_id = started(store)
    store.workers.heard("w", ["bowl"])
    assert store.studies.get(study_id).reason is None
    monkeypatch.setattr(stalls, "_UNTAKEN_SECONDS", 0)
    assert "take none of its runs" in store.studies.get(study_id).reason


def test_long_series_make_a_page_shorter(store, monkeypatch):
    monkeypatch.setattr(samples, "_PAGE_BYTES", 10_000)
    study_id = started(store)
    answer(store, take(store, most=20), {"cost": [0.25] * 500})
    assert len(store.samples.page(study_id).items) < 10
    assert len({sample.run for sample in store.samples.each(study_id)}) == 20


def test_one_heartbeat_gives_each_lease_the_time_that_its_age_has_earned(store, clock):
    started(store)
    held = []
    for wait in (20_000, 1000, 1):
        held.append(take(store).id)
        clock.now += wait
    assert list(map(store.leases.renew_held(held).get, held)) == pytest.approx([900, 100.1, 30])
    for wait, expired in ((29, 0), (2, 1), (69, 0), (1, 1), (798, 0), (2, 1)):
        clock.now += wait
        assert store.leases.expire() == expired
