from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from leadline_core.tables.files import MAX_UPLOAD_BYTES
from leadline_core.validation import StudyError
from leadline_service.engine import Engine
from leadline_service.errors import Conflict, StoreError
from leadline_service.exchange.importing import read_study, store_samples
from leadline_service.store import Store
from leadline_service.store.history import imports
from leadline_solvers.driver.seeds import CONFIRMATION, seed_of
from tests.support.samples import create, exported, finish, put, study_spec
from tests.support.studies import spec, work
from tests.support.workbooks import xlsx

PAST = b"a,b,seed,cost,error\n1,-2,11,0.5,\n2,0,12,5.25,\n-4,4,13,,crashed\n"
AMIS = {"solver": {"name": "amis"}}


@pytest.fixture
def sqlite(tmp_path):
    with Store(str(tmp_path / "test.db")) as store:
        yield store


def runs(store, study_id):
    study = store.studies.get(study_id)
    return [run for run, _ in store.steps.runs(study_id, study.runs_used + study.runs_imported)]


def box(start=3.0, low=-5.0, high=5.0):
    return {name: {"start": start, "min": low, "max": high} for name in "ab"}


def test_imported_samples_are_marked_and_cost_no_budget(store):
    study_id = create(store)
    assert put(store, study_id, PAST).imported == 3
    study = finish(store, study_id)
    assert (study.state, study.runs_used, study.runs_imported) == ("finished", 60, 3)
    assert study.runs_failed == 0
    purposes = [sample.purpose for sample in store.samples.each(study_id)]
    assert purposes[:4] == ["imported"] * 3 + ["search"]


@pytest.mark.parametrize("reproducible", [False, True])
def test_a_study_under_way_takes_samples_and_goes_on(store, reproducible):
    study_id = create(store, reproducible=reproducible)
    engine = Engine(store, "test", lambda simulator: None)
    finish(store, study_id, steps=3, engine=engine)
    engine.step(study_id)
    assert store.studies.get(study_id).runs_pending
    put(store, study_id, PAST)
    engine.step(study_id)
    engine.step(study_id)
    study = finish(store, study_id, engine=engine)
    assert (study.state, study.runs_used) == ("finished", 60)
    assert sorted(sample.number for sample in store.samples.each(study_id)) == list(range(63))


def test_the_same_samples_count_once_even_when_sent_at_once(store):
    study_id = create(store)
    with ThreadPoolExecutor(4) as pool:
        reports = list(pool.map(lambda _: put(store, study_id, PAST), range(4)))
    assert sorted(report.imported for report in reports) == [0, 0, 0, 3]
    longer = put(store, study_id, PAST + b"1,-2,14,0.5,\n" * 2)
    assert (longer.imported, longer.repeated) == (1, 4)


def test_a_study_knows_its_own_samples_after_a_spreadsheet_rounded_them(sqlite):
    study_id = create(sqlite)
    finish(sqlite, study_id)
    rows = [
        f"{s.seed},{s.parameters['a']:.15g},{s.parameters['b']:.15g},{s.outputs['cost']:.15g}"
        for s in sqlite.samples.each(study_id)
    ]
    report = put(sqlite, study_id, "\n".join(["seed,a,b,cost", *rows]).encode())
    assert (report.imported, report.repeated) == (0, 60)


def test_equal_rows_without_seeds_are_separate_runs(sqlite):
    study_id = create(sqlite)
    counts = [put(sqlite, study_id, b"a,b,cost\n" + b"1,1,0\n" * n).imported for n in (3, 3, 4)]
    assert counts == [3, 0, 1]


def test_a_fault_while_storing_leaves_nothing(store, monkeypatch):
    study_id, run_row = create(store), imports.run_row

    def clashing(study, run):
        return run_row(study, run) | {"number": min(run.number, 1)}

    monkeypatch.setattr(imports, "_CHUNK", 1)
    monkeypatch.setattr(imports, "run_row", clashing)
    with pytest.raises(StoreError):
        put(store, study_id, PAST)
    assert store.studies.get(study_id).runs_imported == 0
    assert not store.samples.page(study_id).items


@pytest.mark.parametrize("common", [True, False])
def test_only_the_studys_own_seeds_keep_their_replication(sqlite, common):
    study_id = create(sqlite, common_random_numbers=common)
    own, confirming = seed_of(1, 4), seed_of(1, CONFIRMATION + 3)
    rows = [(0, own), (1, own), (0, 77), (1, 77), (0, confirming), (0, ""), (0, own)]
    text = "".join(f"{a},0,{seed},{cost}\n" for cost, (a, seed) in enumerate(rows))
    put(sqlite, study_id, f"a,b,seed,cost\n{text}".encode())
    found = [run.replication for run in runs(sqlite, study_id)]
    assert found == ([4, 4, -79, -79, -2 - confirming, -1, -1] if common else [-1] * 7)


def test_a_sample_joins_the_runs_that_share_its_parameters(sqlite):
    study_id = create(sqlite)
    finish(sqlite, study_id)
    own = runs(sqlite, study_id)
    text = "".join(f"{run.parameters['a']},{run.parameters['b']},1\n" for run in own)
    put(sqlite, study_id, f"a,b,cost\n{text}".encode())
    assert [run.point for run in runs(sqlite, study_id)[60:]] == [run.point for run in own]


@pytest.mark.parametrize(
    ("parameters", "kept"), [(box(), True), (box(start=-1.0), True), (box(high=6.0), False)]
)
def test_a_draws_distribution_is_kept_only_where_it_still_holds(sqlite, parameters, kept):
    source = create(sqlite, "source", **AMIS)
    finish(sqlite, source)
    study_id = create(sqlite, parameters=parameters, **AMIS)
    put(sqlite, study_id, exported(sqlite, source))
    pairs = [p for p in zip(runs(sqlite, source), runs(sqlite, study_id), strict=True) if p[0].note]
    assert len(pairs) > 20
    for old, new in pairs:
        assert (new.note is not None) == kept
        if kept:
            assert new.note["sigma"] == old.note["sigma"]
            step = np.subtract(old.note["y"], old.center)
            assert np.subtract(new.note["y"], new.center) == pytest.approx(step, abs=1e-12)


def test_another_study_must_have_the_same_simulator_parameters_and_fixed_values(sqlite):
    source = create(sqlite, "source")
    put(sqlite, source, PAST)
    with pytest.raises(Conflict, match="ran the simulator 'bowl', not 'other'"):
        read_study(sqlite, source, study_spec(simulator="other"))
    with pytest.raises(Conflict, match="do not both have the parameter 'c'"):
        read_study(sqlite, source, study_spec(parameters=box() | {"c": {"min": 1.0, "max": 1.0}}))
    fixed = box() | {"b": {"min": 0.0, "max": 0.0}}
    with pytest.raises(StudyError, match=r"run 1, parameters.b: -2.0 differs from 0.0.*skip-out"):
        read_study(sqlite, source, study_spec(parameters=fixed))
    found = read_study(sqlite, source, study_spec(parameters=fixed), skip_outside=True)
    report = store_samples(sqlite, create(sqlite, parameters=fixed), found)
    assert (report.imported, report.skipped) == (1, 2)


def test_the_routes_import_a_file_and_another_study(http):
    first, second = (
        http.post("/v1/studies", json=spec(name), params={"paused": name == "one"}).json()["id"]
        for name in ("one", "two")
    )
    refused = http.post(f"/v1/studies/{first}/samples", content=PAST + b"9,0,1,1,\n")
    assert refused.status_code == 422
    assert refused.json()["errors"][0]["field"] == "row 5, column A (a)"
    assert http.get(f"/v1/studies/{first}").json()["runs_imported"] == 0
    assert http.post(f"/v1/studies/{first}/samples", content=PAST).json()["imported"] == 3
    copied = http.post(f"/v1/studies/{second}/samples/copy", json={"study": first})
    assert copied.json()["imported"] == 3
    study = work(http, second)
    assert (study["state"], study["runs_used"], study["runs_imported"]) == ("finished", 60, 3)
    missing = http.post(f"/v1/studies/{second}/samples/copy", json={"study": "none"})
    assert missing.status_code == 404
    http.post(f"/v1/studies/{first}/cancel")
    assert http.post(f"/v1/studies/{first}/samples", content=PAST).status_code == 409


def test_a_file_beyond_the_limit_is_refused(server, http):
    path = f"/v1/studies/{create(server.service.store)}/samples"
    pieces = (b" " * 2**20 for _ in range(MAX_UPLOAD_BYTES // 2**20 + 1))
    assert http.post(path, content=pieces).status_code == 413


def test_a_reader_may_export_but_not_import(server, http):
    store = server.service.store
    path = f"/v1/studies/{create(store)}"
    http.headers["Authorization"] = f"Bearer {store.tokens.create('guest', 'reader')}"
    assert http.get(f"{path}/export").status_code == 200
    assert http.post(f"{path}/samples", content=PAST).status_code == 403
    assert http.post(f"{path}/samples/copy", json={"study": "x"}).status_code == 403


def test_a_workbook_is_imported_over_http_and_repeats_its_csv(http):
    study_id = http.post("/v1/studies", json=spec(), params={"paused": True}).json()["id"]
    book = xlsx({"Runs": [["a", "b", "seed", "cost"], ["m", "kg", "-", "$"], [2, 0, 12, 5.25]]})
    path = f"/v1/studies/{study_id}/samples"
    assert http.post(path, content=book).json()["imported"] == 1
    assert http.post(path, content=PAST).json()["repeated"] == 1
    assert http.post(path, content=book[:-30]).status_code == 422
