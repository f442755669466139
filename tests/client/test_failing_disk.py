import resource

import psutil

from leadline_service.store import Store
from tests.support.processes import LEADLINE, Process, leadline, until
from tests.support.studies import calls, write_study

RUN = [*LEADLINE, "run", "study.json", "--workers", 3]


def held_study(folder):
    write_study(folder, budget=12, solver={"name": "dfo"})
    (folder / "hold").touch()


def test_runs_that_end_on_a_full_disk_are_stored_by_the_next_run(tmp_path):
    held_study(tmp_path)
    with Process(RUN, tmp_path) as run:
        until(lambda: len(calls(tmp_path)) == 3, what=lambda: run.output)
        # The database can no longer grow; a small new file can.
        psutil.Process(run.pid).rlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        (tmp_path / "hold").unlink()
        assert run.wait() == 2
    assert "Finished runs that it lacks (3) wait in" in run.output
    assert "finished, 12 of 12" in leadline(tmp_path, *RUN[3:]).stdout
    assert len(calls(tmp_path)) == 12
    assert list(tmp_path.glob("state/leadline/spool/*")) == []


def test_a_database_that_is_deleted_is_noticed_and_saved(tmp_path):
    held_study(tmp_path)
    with Process(RUN, tmp_path) as run:
        until(lambda: len(calls(tmp_path)) == 3, what=lambda: run.output)
        for file in tmp_path.glob("leadline.db*"):
            file.unlink()
        (tmp_path / "hold").unlink()
        assert run.wait() == 2
    assert "leadline.db was deleted or replaced while in use" in run.output
    assert not (tmp_path / "leadline.db").exists()
    with Store(str(tmp_path / "leadline.db.rescued"), create=False) as store:
        assert store.studies.named("bowl").state == "running"
