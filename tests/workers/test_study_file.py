import json

import pytest

from leadline_workers.simulators import SetupError
from leadline_workers.study_file import read_study_file

STUDY = {"name": "étude", "parameters": {"z": {"start": 1.5}, "a": {"start": 2}}}
TOML = 'name = "étude"\n[parameters]\nz = { start = 1.5 }\na = { start = 2 }\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["mon étude.toml", "study.json", "json.txt"])
def test_any_marked_encoding_gives_the_same_study_in_order(tmp_path, name, encoding, end):
    text = TOML if "toml" in name else json.dumps(STUDY, indent=1, ensure_ascii=False)
    (tmp_path / name).write_bytes(text.replace("\n", end).encode(encoding))
    assert json.dumps(read_study_file(tmp_path / name)) == json.dumps(STUDY)


def test_a_legacy_code_page_passes_in_comments_and_is_refused_in_values(tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes("# coût en €\nbudget = 5\n".encode("cp1252"))
    assert read_study_file(path) == {"budget": 5}
    path.write_bytes(("# coût\n" + TOML).encode("cp1252"))
    with pytest.raises(SetupError, match=r"line 2 is not UTF-8.*étude.*save the file as UTF-8"):
        read_study_file(path)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("s.toml", b"", "empty"),
        ("s.toml", b"budget = \n", "not valid TOML.*line 1"),
        ("s.toml", b"a = 1\nb = 1,5\n", "line 2.*decimal point"),
        ("s.toml", b"a = 1.5D+03\n", "exponents with e"),
        ("s.toml", "a = “b”\n".encode(), "plain quotes"),
        ("s.toml", b'a = "C:\\Users"\n', "single quotes"),
        ("s.toml", b"a = " + b"[" * 5000, "nested too deeply"),
        ("s.toml", b"a." * 30_000 + b"a = 1", "line 1: a key has at most 16 parts"),
        ("s.toml", b"b = 1\n[[" + b"'a' . " * 99 + b"a]]", "line 2: a key has at most"),
        ("s.toml", b"b = {c = 1, " + b'"a".' * 99 + b"a = 1}", "a key has at most"),
        ("s.toml", b"".join(b"%d.a.a.a = 1\n" % n for n in range(9000)), "20000 tables"),
        ("s.toml", b"b = [" + b"1," * 200_000 + b"]", "100000 lines and commas"),
        ("s.toml", b"PK\x03\x04\x14\x00\x06\x00 and more", "not a text file"),
        ("s.json", b'{"a": {"b": 1, "b": 2}}', "'b' appears twice"),
        ("s.json", b'{"a": 1,\n}', "not valid JSON.*line"),
        ("s.json", '{"a": "表x"}'.encode("cp932"), "line 1 is not UTF-8"),
        ("s.toml", b"```toml\na = 1\n```", "remove the lines of ```"),
        ("s.json", b"// by Ann\n{}", "JSON has no comments"),
        ("s.json", b"[1]", "JSON object"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_malformed_file_gets_its_name_and_cause(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(SetupError, match=f"{name}: .*{cause}"):
        read_study_file(tmp_path / name)


@pytest.mark.parametrize("between", [", ", ",\n"])
def test_the_most_measurements_with_their_errors_and_places_pass_the_limits(tmp_path, between):
    numbers = between.join(["1.5"] * 10_000)
    lines = (f"{key} = [{numbers}]\n" for key in ("values", "sigma", "along"))
    (tmp_path / "study.toml").write_text("[[fit]]\n" + "".join(lines))
    assert read_study_file(tmp_path / "study.toml")["fit"][0]["along"] == [1.5] * 10_000


def test_a_path_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(SetupError, match="no such file"):
        read_study_file(tmp_path / "absent.toml")
    with pytest.raises(SetupError, match="directory"):
        read_study_file(tmp_path)
