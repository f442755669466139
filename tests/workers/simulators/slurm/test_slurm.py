import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from leadline_workers.simulators import SetupError
from tests.support.processes import Process, is_alive, until
from tests.workers.simulators.bench import in_background, run_once
from tests.workers.simulators.process.test_processes import WORKER
from tests.workers.simulators.slurm.cluster import QUICK, WAITING

EXAMPLES = Path(__file__).parents[4] / "examples"
REPORT = """
import json, os, sys
names = ["A", "B", "LEADLINE_SEED", "SLURM_CPUS_PER_TASK", "SLURM_JOB_PARTITION", "SLURM_JOB_ID"]
state = [sys.argv[1:], open("deck").read(), *(os.environ[name] for name in names)]
print(json.dumps({"cost": 1, "gradient": json.load(sys.stdin)["parameters"], "state": state}))
"""


def test_a_run_is_a_job_with_the_tables_resources_and_values(bench, slurm):
    odd = 'a b\'; $(touch x) "q" %j\n#SBATCH --hold'
    bench.write("report.py", REPORT)
    bench.write("deck", "{x}")
    resources = {"partition": "other", "cpus_per_task": 2, "memory": "10M"}
    more = {"options": {"comment": "two words"}, "setup": ["echo noise; export B=set"]}
    source = bench.load(
        command=[sys.executable, "report.py", odd, "{y}"],
        templates=["deck"],
        environment={"A": odd},
        timeout=90,
        slurm=QUICK | resources | more,
    )
    source.verify()
    outputs = run_once(source).outputs
    *state, job = outputs["state"]
    assert state == [[odd, "0.1"], "2.0", odd, "set", "7", "2", "other"]
    assert outputs["gradient"] == {"x": 2, "y": 0.1}
    shown = slurm.command("scontrol", "show", "job", job)
    assert all(part in shown for part in ("Comment=two words", "TimeLimit=00:02:00", "Node=10M"))
    assert not list((bench.folder / "leadline-runs").iterdir())


@pytest.mark.long
def test_variables_build_on_what_setup_and_slurm_have_set(bench, slurm, monkeypatch):
    monkeypatch.setenv("ODD", "a }'\"$b")
    bench.write("module/solver", '#!/bin/sh\necho "$A"; echo "$N"\n').chmod(0o755)
    setup = [f"export PATH='{bench.folder}/module':$PATH", "export LOADED=3", "unset ODD"]
    variables = {"PATH": "/absent:${PATH}", "A": "${ODD} {x}", "N": "${LOADED}${SLURM_NTASKS}"}
    table = {"command": ["solver"], "slurm": QUICK | {"setup": setup, "tasks": 2}}
    rules = {"n": {"regex": r"^(\d+)$"}, "x": {"regex": r"^a }'\"\$b (\S+)$"}}
    assert bench.run(environment=variables, outputs=rules, **table).outputs == {"n": 32, "x": 2}
    assert "MISSING: is not set" in bench.run(environment={"A": "${MISSING}"}, **table).error
    with pytest.raises(SetupError, match="MISSING is not set"):
        bench.load(command=["true"], environment={"A": "${MISSING}"}, slurm={})


def test_a_failed_job_has_its_status_log_and_folder(bench, slurm):
    result = bench.shell("echo no licence >&2; exit 3", slurm=QUICK)
    assert result.error == "the command ended with exit status 3: no licence"
    assert Path(result.log.rpartition("kept: ")[2]).parent == bench.folder / "leadline-runs"


def test_resources_that_slurm_refuses_are_found_before_a_run(bench, slurm):
    with pytest.raises(SetupError, match="nvalid partition"):
        bench.load(command=["true"], slurm={"partition": "absent"}).verify()
    for too_much in ({"cpus_per_task": 99}, {"nodes": 3}, {"memory": "99T"}):
        with pytest.raises(SetupError, match="node configuration is not available"):
            bench.load(command=["true"], slurm=too_much).verify()
    assert not slurm.jobs("PENDING")


def test_the_time_limit_leaves_out_the_queue_and_cancels_the_job(bench, slurm):
    source = bench.load(command=WAITING, timeout=0.3, slurm=QUICK | {"options": {"hold": True}})
    with in_background(source) as result:
        (job,) = until(lambda: slurm.jobs("PENDING"))
        with pytest.raises(TimeoutError):
            result.result(0.6)
        slurm.command("scontrol", "release", job)
        assert "time limit of 0.3 s" in result.result().error
    until(lambda: job in slurm.jobs("CANCELLED"))


def test_a_job_that_someone_else_cancels_fails_its_run(bench, slurm):
    with in_background(bench.load(command=WAITING, slurm=QUICK)) as result:
        bench.pids(1)
        slurm.command("scancel", *slurm.jobs("RUNNING"))
        assert "ended as CANCELLED" in result.result().error
        assert "begun" in result.result().log


def test_a_failing_slurm_is_waited_out(bench, slurm, monkeypatch):
    """`sbatch` fails once and `squeue` ten times, as when the controller restarts."""
    for program, failures in (("sbatch", 1), ("squeue", 10)):
        script = f"""\
            #!/bin/sh
            echo >> "$0.calls"
            test $(wc -l < "$0.calls") -gt {failures} && exec {shutil.which(program)} "$@"
            echo "Unable to contact slurm controller" >&2; exit 1
        """
        bench.write(f"bin/{program}", script).chmod(0o755)
    monkeypatch.setenv("PATH", f"{bench.folder}/bin{os.pathsep}{os.environ['PATH']}")
    calls = '"$LEADLINE_STUDY_FOLDER/bin/squeue.calls"'
    script = f"until test $(cat {calls} | wc -l) -gt 10; do sleep 0.05; done; echo 5"
    assert bench.shell(script, slurm={"poll_interval": 0.1}).outputs == 5


def test_a_run_whose_node_fails_starts_again_in_a_fresh_folder(bench, slurm):
    script = (
        'p="$LEADLINE_STUDY_FOLDER/pids"; test -e "$p" && exec sh -c "ls | grep -c half; true"; '
        'touch half; echo $$ > "$p"; exec sleep 600'
    )
    with in_background(bench.load(command=["sh", "-c", script], slurm=QUICK)) as result:
        (pid,) = bench.pids(1)
        slurm.command("scontrol", "update", "nodename=node", "state=down", "reason=test")
        until(lambda: not is_alive(pid))
        slurm.command("scontrol", "update", "nodename=node", "state=resume")
        assert result.result().outputs == 0


def test_sigkill_of_the_worker_cancels_its_job(bench, slurm):
    table = {"command": WAITING, "slurm": QUICK}
    with Process([sys.executable, "-c", WORKER, repr(table), "group"], bench.folder):
        (pid,) = bench.pids(1)
    until(lambda: not is_alive(pid) and not slurm.jobs())
    until(lambda: not list((bench.folder / "leadline-runs").iterdir()))


def submit(http, simulator):
    parameters = {"x": {"start": 1.0, "min": -5.0, "max": 5.0}, "y": {"start": 1.0}}
    study = {"name": "s", "budget": 12, "parameters": parameters, "simulator": simulator}
    created = http.post("/v1/studies", json=study | {"objective": {"minimize": "cost"}})
    assert created.status_code == 201, created.text
    return f"/v1/studies/{created.json()['id']}"


def test_cancelling_a_study_cancels_its_jobs(bench, slurm, server, http):
    table = {"name": "waiting", "command": WAITING, "slurm": QUICK}
    file = bench.write("worker.json", json.dumps({"simulator": table}))
    study = submit(http, "waiting")
    command = [sys.executable, "-m", "leadline", "worker", file, "--server", server.url]
    with Process(command, bench.folder):
        (pid,) = bench.pids(1)
        assert http.post(f"{study}/cancel").is_success
        until(lambda: not is_alive(pid) and not slurm.jobs())


def test_the_example_script_runs_a_worker_pool_in_an_allocation(bench, slurm, server, http):
    table = {"name": "pool", "command": ["sh", "-c", "echo $SLURM_JOB_ID"]}
    file = bench.write("worker.json", json.dumps({"simulator": table}))
    study = submit(http, "pool")
    variables = {"LEADLINE_SERVER": server.url, "LEADLINE_MAX_IDLE": "1"}
    script = EXAMPLES / "slurm" / "pool.sbatch"
    command = ["sbatch", "--parsable", "--cpus-per-task=2", script, file]
    with Process(command, bench.folder, variables) as sbatch:
        assert sbatch.wait() == 0
    job = sbatch.output.strip()
    until(lambda: job not in slurm.jobs())
    assert job in slurm.jobs("COMPLETED"), (bench.folder / f"slurm-{job}.out").read_text()
    samples = http.get(f"{study}/samples").json()["items"]
    assert samples and all(sample["outputs"] == {"cost": int(job)} for sample in samples)
