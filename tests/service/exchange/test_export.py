import csv
import io
import json
import re

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_service.errors import NotFound
from leadline_service.exchange.formulas import defuse, restore
from leadline_service.exchange.writing import write
from leadline_service.store import Store
from tests.support.samples import create, exported, finish, lines, put
from tests.support.studies import simulate

AWKWARD = [0.1 + 0.2, 5e-324, 1.7976931348623157e308, -0.0, 1e22, 1 / 3, 1.234, -123.456]
CARRIED = ("parameters", "center", "seed", "outputs", "error", "log", "note")


@pytest.fixture
def sqlite(tmp_path):
    with Store(str(tmp_path / "test.db")) as store:
        yield store


def table(data):
    return list(csv.DictReader(io.StringIO(data.decode(), newline="")))


def carried(store, study_id):
    """As text, which tells -0.0 from 0.0."""
    samples = store.samples.each(study_id)
    return [json.dumps([getattr(s, key) for key in CARRIED], sort_keys=True) for s in samples]


def rich(parameters, seed):
    if seed % 5 == 0:
        return '=cmd("x");-1\n\t@second line, „größe“'
    outputs = simulate(parameters, seed) | {"awkward": AWKWARD[seed % 8], "lost": None}
    if seed % 2:
        outputs |= {"series": AWKWARD, "gradient": {"a": 1 / seed, "b": None}}
    return outputs


def many(count):
    return lines(
        *({"parameters": {"a": i / count, "b": 0}, "outputs": {"cost": i}} for i in range(count))
    )


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_export_then_import_keeps_every_bit(store, format):
    parameters = {
        "a": {"start": 0.3, "min": -5.1, "max": 5.7},
        "b": {"start": 3.0, "min": 0.01, "max": 70.0, "scale": "log"},
    }
    keys = {"parameters": parameters, "solver": {"name": "amis"}, "budget": 80}
    first, second = create(store, "first", **keys), create(store, "second", **keys)
    used = finish(store, first, rich).runs_used
    report = put(store, second, exported(store, first, format))
    assert (report.imported, report.ignored_columns) == (used, [])
    assert carried(store, second) == carried(store, first)
    samples = list(store.samples.each(second))
    for key in ("center", "note", "error"):
        assert any(getattr(sample, key) for sample in samples)
    assert [s.number for s in samples] == [s.number for s in store.samples.each(first)]


def test_csv_has_plain_names_and_every_output_of_any_sample(sqlite):
    study = create(sqlite)
    point = {"a": 1.5, "b": -2}
    first = {"parameters": point, "seed": 7, "outputs": {"cost": -0.25}}
    last = {"parameters": point, "outputs": {"late": [1, 2], "cost": 1, "gradient": {"a": 3}}}
    put(sqlite, study, lines(first, {"parameters": point, "error": "no\nlicence"}, last))
    rows = table(exported(sqlite, study))
    names = ["seed", "a", "b", "cost", "late", "error", "gradient.a"]
    assert list(rows[0])[:10] == ["run", "number", "purpose", *names]
    assert [[row[name] for name in names] for row in rows] == [
        ["7", "1.5", "-2.0", "-0.25", "", "", ""],
        ["", "1.5", "-2.0", "", "", "no\nlicence", ""],
        ["", "1.5", "-2.0", "1.0", "[1.0,2.0]", "", "3.0"],
    ]


def test_a_study_without_samples_has_a_header(sqlite):
    study = create(sqlite)
    assert exported(sqlite, study).startswith(b"run,number,purpose,seed,a,b,cost,error,")
    assert exported(sqlite, study, "jsonl") == b""


def test_clashing_and_dangerous_names_get_columns_of_their_own(sqlite):
    names = ["run", "t", "T", "=1+1", "center.t", " x", "a;-b", 'q"', "Seed", "#n"]
    more = ["t", "seed", "@sum", "outputs.error", "", "Error", "two\nlines", "gradient", "'=a"]
    keys = {
        "parameters": {name: {"min": 0.0, "max": 99.0} for name in names},
        "objective": {"minimize": "error"},
    }
    sample = {
        "parameters": {name: float(at) for at, name in enumerate(names)},
        "outputs": {name: -1.0 - at for at, name in enumerate(["error", *more])},
        "seed": 5,
    }
    first, second = create(sqlite, "first", **keys), create(sqlite, "second", **keys)
    put(sqlite, first, lines(sample))
    data = exported(sqlite, first)
    header = next(csv.reader(io.StringIO(data.decode())))
    assert len(set(header)) == len(header)
    assert {"parameters.run", "outputs.error", "outputs.t", "'=1+1", "'@sum"} <= set(header)
    put(sqlite, second, data)
    (back,) = sqlite.samples.each(second)
    assert {key: getattr(back, key) for key in sample} == sample


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_text_is_a_formula_whichever_delimiter_the_spreadsheet_expects(sqlite, delimiter):
    study = create(sqlite)
    texts = ["=A1", "+A1", "-A1", "@A1", " =A1", "\t=A1", "x;=A1", "x\n=A1", 'x;"=A1"', "\r=A1"]
    failures = [
        {"parameters": {"a": 0, "b": 0}, "seed": seed, "error": text, "log": text}
        for seed, text in enumerate(texts)
    ]
    put(sqlite, study, lines(*failures))
    text = exported(sqlite, study).decode()
    cells = [
        c for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for c in row
    ]
    assert text.count("A1") == 2 * len(texts)
    assert not [cell for cell in cells if re.match(r"\s*[-=+@]", cell)]


@given(st.text("'=-a;\t\n\r \"", max_size=8))
def test_defused_text_can_be_restored(text):
    assert restore(defuse(text)) == text
    assert not defuse(text).startswith(tuple("=-\t\r\n"))


def test_an_export_shows_one_moment_of_a_study_that_goes_on(store):
    study = create(store)
    put(store, study, many(1500))
    pieces = write(store.export(study), "csv")
    data = next(pieces)
    put(store, study, lines({"parameters": {"a": 4, "b": 4}, "outputs": {"cost": 1, "new": 2}}))
    assert len(table(data)) < 1500
    assert [float(row["cost"]) for row in table(data + b"".join(pieces))] == list(range(1500))


def test_a_study_deleted_midway_is_an_error(sqlite):
    study = create(sqlite)
    put(sqlite, study, many(1500))
    pieces = write(sqlite.export(study), "jsonl")
    next(pieces)
    sqlite.studies.delete(study)
    with pytest.raises(NotFound, match="deleted"):
        list(pieces)


def test_the_route_streams_an_attachment_with_the_keys_of_a_sample(server, http):
    study = create(server.service.store, 'größe/"1"')
    put(server.service.store, study, many(3))
    path = f"/v1/studies/{study}"
    response = http.get(f"{path}/export", params={"format": "jsonl"})
    samples = http.get(f"{path}/samples").json()["items"]
    assert [json.loads(line) for line in response.iter_lines()] == samples
    assert response.headers["Transfer-Encoding"] == "chunked"
    assert response.headers["Content-Disposition"] == (
        "attachment; filename=\"gr__e__1_.jsonl\"; filename*=UTF-8''gr%C3%B6%C3%9Fe__1_.jsonl"
    )
    assert http.get(f"{path}/export").headers["Content-Type"] == "text/csv; charset=utf-8"
    assert http.get(f"{path}/export", params={"format": "xlsx"}).status_code == 422
    assert http.get("/v1/studies/none/export").status_code == 404


def test_the_route_breaks_the_connection_on_a_fault_midway(server, http):
    store = server.service.store
    study = create(store)
    store.studies.set_state(study, "paused")
    put(store, study, many(1500))
    with store.database.write() as connection:
        connection.exec_driver_sql("DELETE FROM runs WHERE sequence = 1500")
    with pytest.raises(httpx.TransportError):
        http.get(f"/v1/studies/{study}/export", params={"format": "jsonl"})


def test_a_carriage_return_in_a_text_does_not_split_its_row(sqlite):
    study_id = create(sqlite)
    put(sqlite, study_id, lines({"parameters": {"a": 1, "b": 0}, "error": "10%\r20%"}))
    assert [row["error"] for row in table(exported(sqlite, study_id, "csv"))] == ["10%\r20%"]
