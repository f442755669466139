"""The time and the memory that it takes to refuse what is past a limit, and to take what is not."""

import argparse
import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.harness.profiles import table
from leadline_workers.transport.http_link import connect
from tests.support.excess import crowded
from tests.support.processes import LEADLINE, Process, Serve
from tests.support.studies import spec
from tests.support.workbooks import ods, repeating, xlsx

HEAD = ["a", "b", "cost"]
SIMULATOR = {"simulator": {"name": "bowl", "command": ["true"]}}
STUDY = spec() | SIMULATOR
FIT = {key: value for key, value in STUDY.items() if key != "objective"} | {
    "fit": [{"output": "cost", "data": "data"}]
}


def rows(count):
    return [HEAD, *([n / count, -n / count, 1e3 / (n + 1)] for n in range(count))]


def csv(count):
    return "".join(",".join(map(str, row)) + "\n" for row in rows(count)).encode()


def lines(count):
    samples = ({"parameters": {"a": a, "b": b}, "outputs": {"cost": c}} for a, b, c in rows(count))
    return "\n".join(map(json.dumps, list(samples)[1:])).encode()


IMPORTS = {
    "a bad number, to compare": lambda: b"a,b,cost\n1,x,3\n",
    "a workbook that repeats a long string": repeating,
    "250,001 rows of CSV": lambda: csv(250_001),
    "250,001 rows of JSON Lines": lambda: lines(250_001),
    "250,001 rows of .xlsx": lambda: xlsx({"Runs": rows(250_001)}),
    "250,001 rows of .ods": lambda: ods({"Runs": rows(250_001)}),
    "one line of 60 MB": lambda: b"a,b,cost\n" + b"1," * 30_000_000,
}
FITS = {
    "a CSV file of 60 MB": lambda: csv(1_000_000),
    "60 MB in 100,000 rows": lambda: b"cost" + b",t" * 100 + b"\n" + WIDE_ROW * 100_000,
    "a workbook that repeats a long string": repeating,
}
WIDE_ROW = b",".join([b"1.125"] * 101) + b"\n"
STUDIES = {
    "an unknown key, to compare": lambda: STUDY | {"x": 1},
    "100 known constraints that nothing satisfies": lambda: crowded(False) | SIMULATOR,
    "the same, each on all 200 parameters": lambda: crowded(False, 200) | SIMULATOR,
    "the same, on integers": lambda: crowded(False, type="integer") | SIMULATOR,
}


def main(arguments):
    argparse.ArgumentParser(description=__doc__).parse_args(arguments)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Serve(folder, "served.db") as server, connect(server.url, None) as http:
            header = ["Refused", "Command, s", "MiB", "HTTP, s", "MiB"]
            print(table(header, list(refusals(folder, server, http))), end="\n\n", flush=True)
            print(
                table(["Taken over HTTP", "Median, ms", "Processor, ms"], list(taken(server, http)))
            )


def refusals(folder, server, http):
    (folder / "study.json").write_text(json.dumps(STUDY))
    (folder / "fit.json").write_text(json.dumps(FIT))
    study = http.post("/v1/studies?paused=true", json=spec()).json()
    for name, make in IMPORTS.items():
        (folder / "data").write_bytes(data := make())
        here = command(folder, "import", "study.json", "data")
        there = request(server, http, f"/v1/studies/{study['id']}/samples", content=data)
        yield [f"An import: {name}", *here, *there]
    for name, make in FITS.items():
        (folder / "data").write_bytes(make())
        yield [f"A fit's data: {name}", *command(folder, "check", "fit.json"), "", ""]
    for name, make in STUDIES.items():
        (folder / "refused.json").write_text(json.dumps(document := make()))
        there = request(server, http, "/v1/studies", json=document | {"simulator": "bowl"})
        yield [f"A study: {name}", *command(folder, "check", "refused.json"), *there]
    (folder / "key.toml").write_text("a." * 30_000 + "a = 1\n")
    yield ["A study: one key of 60 kB", *command(folder, "check", "key.toml"), "", ""]


def command(folder, *arguments):
    """Its processor time, start included, and its peak memory."""
    before, peak = sum(psutil.Process().cpu_times()[2:4]), 0
    with Process([*LEADLINE, *arguments], folder) as process:
        while process.popen.poll() is None:
            peak = max(peak, resident(process.family))
            time.sleep(0.005)
    assert process.popen.returncode == 2 and "Traceback" not in process.output, process.output
    return f"{sum(psutil.Process().cpu_times()[2:4]) - before:.1f}", peak >> 20


def request(server, http, path, **body):
    """The processor time of the server and its children, and how much their memory grows."""
    while is_busy(server):
        pass
    family = server.family()
    seconds = {one: sum(one.cpu_times()[:2]) for one in family}
    before, peak = sum(seconds.values()), (idle := resident(lambda: family))
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(http.post, path, timeout=60, **body)
        while not wait([answer], 0.005).done:
            peak = max(peak, resident(lambda: family))
            for one in family:
                with suppress(psutil.NoSuchProcess):
                    seconds[one] = sum(one.cpu_times()[:2])
    assert answer.result().status_code == 422, answer.result().text
    return f"{sum(seconds.values()) - before:.1f}", (peak - idle) >> 20


def is_busy(server):
    """As while a new child loads its libraries."""
    before = server.cpu_seconds()
    time.sleep(0.5)
    return server.cpu_seconds() - before > 0.03


def resident(family):
    with suppress(psutil.NoSuchProcess):
        return sum(one.memory_info().rss for one in family())
    return 0


def taken(server, http):
    def post(path, **body):
        began = time.perf_counter()
        http.post(path, timeout=600, **body).raise_for_status()
        return 1000 * (time.perf_counter() - began)

    def row(name, posts):
        while is_busy(server):
            pass
        before, times = spent(), [post(path, **body) for path, body in posts]
        each = 1000 * (spent() - before) / len(times)
        return [name, round(statistics.median(times)), round(each)]

    def spent():
        """With the children that have ended."""
        return server.cpu_seconds() + sum(server.family()[0].cpu_times()[2:4])

    studies = [("/v1/studies?paused=true", {"json": spec(name=f"s{n}")}) for n in range(50)]
    yield row("A study", studies)
    paths = [f"/v1/studies/{one['id']}/samples" for one in http.get("/v1/studies").json()["items"]]
    for count, some in ((100, paths[1:]), (250_000, paths[:1])):
        body = {"content": csv(count)}
        yield row(f"An import of {count:,} rows", [(path, body) for path in some])
