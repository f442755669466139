"""What Slurm does to a job for reasons of its own is neither a sample nor a failure."""

import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from leadline_workers.obstacles import RunSignals
from leadline_workers.simulators import SetupError
from tests.support.processes import is_alive, until
from tests.workers.simulators.bench import in_background, run_once
from tests.workers.simulators.slurm.cluster import QUICK, WAITING

pytestmark = pytest.mark.long

# Prints 12 once the file `go` exists. On SIGTERM it prints a partial result and exits as told.
PATIENT = """
    trap "echo 4; exit $1" TERM
    echo $$ >> "$LEADLINE_STUDY_FOLDER/pids"
    until test -e "$LEADLINE_STUDY_FOLDER/go"; do sleep 0.05; done
    echo 12
"""


def patient(bench, status=0, launcher=(), **table):
    bench.write("patient.sh", PATIENT)
    return bench.load(command=[*launcher, "sh", "patient.sh", status], **table)


def in_place_of(program, script, bench, monkeypatch):
    """`$real` in the script is the program itself."""
    text = f"#!/bin/sh\nreal={shutil.which(program)}\n{script}\n"
    bench.write(f"bin/{program}", text).chmod(0o755)
    monkeypatch.setenv("PATH", f"{bench.folder}/bin{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("status", [0, 1])
def test_what_a_simulator_says_in_its_grace_time_is_dropped(bench, slurm, status):
    # The regular poll is too rare to see the preemption before the command's end.
    table = {"partition": "graceful", "poll_interval": 10}
    with in_background(patient(bench, status, ["srun"], slurm=table)) as result:
        bench.pids(1)
        slurm.preempt()
        until(lambda: result.done() or (bench.folder / "pids").read_text().count("\n") == 2)
        bench.write("go", "")
        assert (result.result().outputs, result.result().error) == (12, None)


def test_a_run_outlasts_any_number_of_preemptions(bench, slurm):
    with in_background(patient(bench, slurm=QUICK)) as result:
        for count in (1, 2, 3):
            bench.pids(count)
            slurm.preempt()
        bench.pids(4)
        bench.write("go", "")
        assert result.result().outputs == 12


def test_time_suspended_is_neither_limited_nor_counted(bench, slurm, monkeypatch):
    """The worker's clock leaps an hour while the job is suspended."""
    real, leap = time.monotonic, [0]
    clock = type("Clock", (), {"monotonic": lambda: real() + leap[0]})
    monkeypatch.setattr("leadline_workers.simulators.base.time", clock)
    with in_background(patient(bench, timeout=600, slurm=QUICK)) as result:
        bench.pids(1)
        (job,) = slurm.jobs("RUNNING")
        slurm.command("scontrol", "suspend", job)
        for state in ("SUSPENDED", "RUNNING"):
            assert job in slurm.jobs(state)
            leap[0] += 3600
            with pytest.raises(TimeoutError):
                result.result(1.5)
            slurm.command("scontrol", "resume", job)
        (started,) = bench.folder.glob("leadline-runs/*/.leadline-started")
        os.utime(started, (time.time() - 7200,) * 2)
        bench.write("go", "")
        assert result.result().outputs == 12 and result.result().seconds < 600


@pytest.mark.parametrize(
    ("entity", "back", "logged"),
    [("partitionname=main", "up", "submitted again"), ("nodename=node", "resume", "")],
)
def test_a_worker_starts_and_its_run_waits_while_slurm_is_drained(
    bench, slurm, caplog, entity, back, logged
):
    source = bench.load(command=["echo", 5], slurm=QUICK)
    with slurm.changed(entity, "drain", back):
        source.verify()
        assert not slurm.jobs("PENDING")
        with in_background(source) as result:
            until(lambda: logged in caplog.text if logged else slurm.jobs("PENDING"))
            slurm.command("scontrol", "update", entity, f"state={back}")
            assert result.result().outputs == 5


@pytest.mark.parametrize(
    "refusal",
    [
        "MaxSubmitJobsPerAccount",
        "QOSMaxSubmitJobPerUserLimit",
        "Slurm backup controller in standby mode",
        "System submissions disabled",
        "Rate limit exceeded",
        "MaxJobCount limit reached",
        "Unable to create job record, try again",
    ],
)
def test_a_passing_refusal_does_not_stop_a_worker(bench, slurm, monkeypatch, caplog, refusal):
    in_place_of("sbatch", f"echo 'sbatch: error: {refusal}' >&2; exit 1", bench, monkeypatch)
    bench.load(command=["true"], slurm={}).verify()
    assert refusal in caplog.text


def test_any_refusal_after_the_start_is_waited_out(bench, slurm, caplog):
    source = bench.load(command=["echo", 5], slurm=QUICK | {"partition": "later"})
    with pytest.raises(SetupError, match="nvalid partition"):
        source.verify()
    with in_background(source) as result:
        until(lambda: "nvalid partition" in caplog.text)
        slurm.command("scontrol", "create", "partitionname=later", "nodes=node")
        assert result.result().outputs == 5


def test_a_job_whose_submission_went_unanswered_leaves_nothing_to_the_next(
    bench, slurm, monkeypatch
):
    script = f"""
        test -e "$0.called" && exec $real "$@"
        touch "$0.called"; $real "$@"
        until test -e '{bench.folder}/pids'; do sleep 0.05; done
        echo "Socket timed out on send/recv operation" >&2; exit 1
    """
    in_place_of("sbatch", script, bench, monkeypatch)
    pids = '"$LEADLINE_STUDY_FOLDER/pids"'
    run = f"test -e {pids} && exec sh -c 'ls | grep -c half; true'; touch half; {WAITING[2]}"
    assert bench.shell(run, slurm=QUICK).outputs == 0
    until(lambda: not is_alive(bench.pids(1)[0]))


def test_the_users_defaults_for_slurms_commands_hide_no_job(bench, slurm, monkeypatch):
    defaults = {"SQUEUE_PARTITION": "other", "SQUEUE_NAMES": "x", "SCANCEL_PARTITION": "other"}
    defaults |= {"SBATCH_WAIT": "1", "SBATCH_ARRAY_INX": "1-3", "SLURM_TIME_FORMAT": "%A"}
    with monkeypatch.context() as patch:
        for name, text in defaults.items():
            patch.setenv(name, text)
        source = bench.load(command=WAITING, slurm=QUICK | {"partition": "graceful"})
        with in_background(source):
            bench.pids(1)
            # Without srun the command gets no signal, so only squeue can tell of this.
            slurm.preempt()
            first, _ = bench.pids(2)
            assert not is_alive(first)
    until(lambda: not slurm.jobs())


@pytest.mark.parametrize(("state", "cause"), [("drain", "refuses"), ("down", "PartitionDown")])
def test_a_run_says_why_it_cannot_start(bench, slurm, state, cause):
    source, stop = bench.load(command=["echo", 5], slurm=QUICK), RunSignals()
    with slurm.changed("partitionname=main", state, "up"), ThreadPoolExecutor() as pool:
        try:
            result = pool.submit(run_once, source, stop=stop)
            until(lambda: cause in (stop.obstacle or ""))
            slurm.command("scontrol", "update", "partitionname=main", "state=up")
            assert (result.result().outputs, stop.obstacle) == (5, None)
        finally:
            stop.set()
