"""What each version stored opens whole, and its running studies go on."""

import json
import lzma
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from leadline_service.store import Store
from leadline_workers.runtime.spool import Spool
from tests.cluster.test_every_solver import STUDIES
from tests.stored.record import work

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/database.json.xz"))


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_its_samples_and_spool_are_read_and_its_studies_finish(folder, tmp_path):
    stored = json.loads(lzma.decompress((folder / "database.json.xz").read_bytes()))
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(stored["sql"])
    spool = Spool(shutil.copytree(folder / "spool", tmp_path / "spool"))
    with Store(str(tmp_path / "old.db")) as store:
        spool.send_left_over(SimpleNamespace(post=store.leases.store))
        assert list(spool.folder.iterdir()) == []
        for name, old in stored["samples"].items():
            study = store.studies.named(name)
            new = [sample.model_dump(mode="json") for sample in store.samples.each(study.id)]
            assert len(new) > len(old) >= 20
            assert all(now.items() >= then.items() for now, then in zip(new, old, strict=False))
            work(store, study.id, study.budget + 1)
            ended = store.studies.get(study.id)
            assert ended.state == "finished", ended.reason
            if not ended.recommendation.confirmed:
                # An answer on a noisy limit may fail its confirmation, by a hair and by rounding.
                assert STUDIES[name].get("constraints") and "gave way" in ended.reason
                assert "confirmation" in {one.purpose for one in store.samples.each(study.id)}
