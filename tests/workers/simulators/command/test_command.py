import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from leadline_core.outputs import judge
from leadline_workers.simulators import SetupError
from tests.workers.simulators.bench import leased, run_once

REPORT = """
import json, os, sys
seen = {"arguments": sys.argv[1:], "request": json.load(sys.stdin), "files": os.listdir(),
        "variables": {k: os.environ.get(k) for k in ("A", "LEADLINE_SEED", "LEADLINE_TOKEN")}}
print("a log line\\n", json.dumps({"cost": 1, "state": seen}), "\\n")
"""


def seen(bench, *arguments, run=None, **table):
    bench.write("report.py", REPORT)
    result = bench.run(run, command=[sys.executable, "report.py", *arguments], **table)
    return result.outputs["state"]


def test_the_request_comes_on_standard_input_in_a_fresh_folder(bench, scratch):
    report = seen(bench, run=leased(state=[1]), constants={"mesh": "fine"})
    parameters = {"x": 2, "y": 0.1, "mesh": "fine"}
    assert report["request"] == {"parameters": parameters, "seed": 7, "state": [1]}
    assert report["files"] == ["leadline.stdin"]
    assert not list(scratch.iterdir())


def test_a_value_in_an_argument_stays_one_value(bench, monkeypatch):
    monkeypatch.setenv("LEADLINE_TOKEN", "secret")
    monkeypatch.setenv("OUTER", "out")
    odd = 'a b\'; $(echo c) "{x}"\n*'
    words = ["{odd}", "--x={x}", "{seed}", "{x:.2f}", '{"a": {y}}', "${x}", "{ print }", "", 5]
    run = leased({"x": 0.1 + 0.2, "y": 1e-7})
    report = seen(bench, *words, run=run, constants={"odd": odd}, environment={"A": "${OUTER}{y}"})
    assert report["arguments"] == [
        *(odd, "--x=0.30000000000000004", "7", "0.30", '{"a": 1.0e-07}'),
        *("${x}", "{ print }", "", "5"),
    ]
    assert report["variables"] == {"A": "out1.0e-07", "LEADLINE_SEED": "7", "LEADLINE_TOKEN": None}


def test_only_arguments_that_name_the_studys_files_become_absolute(bench):
    for name in ("a.cfg", "7", "fast/file", "copied"):
        bench.write(name, "")
    words = ["a.cfg", "--in={stem}.cfg", "fast/", "fast", "{seed}", "7", ".", "copied"]
    here = bench.folder
    assert seen(bench, *words, constants={"stem": "a"}, copy=["copied"])["arguments"] == [
        *(f"{here}/a.cfg", f"--in={here}/a.cfg", f"{here}/fast/"),
        *("fast", "7", "7", ".", "copied"),
    ]


def test_python_falls_back_to_our_interpreter_only_when_path_has_none(bench, monkeypatch):
    monkeypatch.setenv("PATH", str(bench.folder / "bin"))
    assert bench.run(command=["python", "-c", "print(3)"]).outputs == 3
    bench.write("bin/python", "#!/bin/sh\necho 4").chmod(0o755)
    assert bench.run(command=["python", "-c", "print(3)"]).outputs == 4


def test_a_script_that_cannot_start_says_why(bench):
    script = bench.write("sim", "echo 5")
    with pytest.raises(SetupError, match="not executable"):
        bench.load(command=["./sim"])
    script.chmod(0o755)
    assert bench.run(command=["sim"]).outputs == 5
    script.write_text("#!/no/such/shell\n")
    with pytest.raises(SetupError, match="interpreter '/no/such/shell'"):
        bench.load(command=["./sim"])
    script.write_bytes(b"#!/bin/sh\r\necho 6\r\n")
    with pytest.raises(SetupError, match="Windows line ends"):
        bench.load(command=["./sim"])
    assert bench.run(command=["./sim"], templates=["sim"]).outputs == 6


@pytest.mark.parametrize(
    ("printed", "outputs"),
    [
        (b"log\r\n 1.5D+03 \r\n\r\n", 1500),
        (b"10%\r50%\r2.5", 2.5),
        ("temp\xe9rature\n-4".encode("cp1252"), -4),
        ('log\r\n{"coût": 1.0-101}\r\n'.encode("utf-16"), {"coût": 1e-101}),
        (b'\xef\xbb\xbf{"a": 1, "b": nan}', {"a": 1, "b": None}),
        (
            b'log\n{\n  "a": [1, 2],\n  "gradient": {"x": 3}\n}\n',
            {"a": [1, 2], "gradient": {"x": 3}},
        ),
    ],
)
def test_the_last_line_is_the_result(bench, printed, outputs):
    bench.write("printed", printed)
    assert bench.run(command=["cat", "printed"]).outputs == outputs


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("true", "standard output: it is empty"),
        ("echo 1; echo Done", "'Done' is not a number"),
        ("echo 1.5 2.5", "'1.5 2.5' is not a number"),
        ("echo '*****'", "overflowed field"),
        ("echo nan", "must be a finite number"),
        ("""echo '{"a": 1}'; echo '{"a": 2'""", "not JSON"),
        ("echo 1; echo no licence >&2; exit 3", "exit status 3: no licence"),
        ("echo 1; kill -SEGV $$", "signal SIGSEGV"),
        ("read a; read b || exit 4", "exit status 4"),
    ],
)
def test_a_failed_run_names_its_cause(bench, script, cause):
    assert cause in bench.shell(script).error


def test_failed_runs_keep_their_folders_up_to_the_limit(bench, scratch):
    script = "echo out {seed}; echo err >&2; touch core; exit 1"
    results = [bench.shell(script, leased(seed=seed), keep_failed=2) for seed in (1, 2, 3)]
    kept = [Path(result.log.rpartition("kept: ")[2]) for result in results]
    assert sorted(scratch.iterdir()) == kept[1:]
    assert "out 3" in results[2].log and "err" in results[2].log
    assert (kept[2] / "core").exists() and (kept[2] / "leadline.stdout").read_text() == "out 3\n"
    again = subprocess.run(["sh", "leadline.sh"], cwd=kept[2], capture_output=True, text=True)
    assert again.stdout == "out 3\n"
    assert "kept" not in bench.shell(script, keep_failed=0).log


@pytest.mark.parametrize(
    "printed",
    [
        *(f'{{"cost": {cost}, "mass": 1}}' for cost in ("NaN", "null", '"1"', "[1, NaN]", "1e200")),
        '{"error": "diverged"}',
        "5",
        '{"cost": 1, "mass": [1e150], "spare": NaN, "status": "fine"}',
    ],
)
def test_log_and_folder_are_kept_for_just_the_results_that_the_study_fails(bench, scratch, printed):
    bench.write("printed", f"mesh is poor\n{printed}")
    needed = ["cost", "mass"]
    result = run_once(bench.load(command=["cat", "printed"]), needed=needed)
    fails = judge(result.outputs, needed).error is not None
    assert ("mesh is poor" in (result.log or "")) == any(scratch.iterdir()) == fails


def test_gigabytes_of_output_take_little_memory(bench):
    rules = {"cost": {"regex": r"cost = (\S+)"}}
    script = "echo cost = 4; head -c 1200000000 /dev/zero >&2; yes | head -c 100000000"
    tracemalloc.start()
    try:
        result = bench.shell(script, outputs=rules)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.outputs == {"cost": 4} and peak < 60e6


def test_the_end_of_an_endless_line_is_no_result(bench):
    result = bench.shell("head -c 17000000 /dev/zero | tr '\\0' 0; echo 5")
    assert "last line has over" in result.error and len(result.log) <= 8000


def test_a_child_that_passes_the_output_on_is_waited_for(bench):
    assert bench.run(command=["bash", "-c", "exec > >(tee log); echo 8"]).outputs == 8


def test_threads_share_a_source(bench):
    source = bench.load(command=["sh", "-c", "echo {seed} > out; cat out"])
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda seed: run_once(source, leased(seed=seed)), range(1, 21))
    assert [result.outputs for result in results] == list(range(1, 21))


def test_a_stopped_run_is_not_started(bench):
    stop = threading.Event()
    stop.set()
    assert run_once(bench.load(command=["touch", f"{bench.folder}/ran"]), stop=stop) is None
    assert not (bench.folder / "ran").exists()


def test_a_scratch_folder_that_cannot_be_made_is_refused(bench):
    bench.write("file", "")
    with pytest.raises(SetupError, match=r"simulator\.scratch"):
        bench.load(command=["true"], scratch="file/runs").verify()
