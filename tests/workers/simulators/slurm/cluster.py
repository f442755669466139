"""A real Slurm of one node, on loopback ports, with a munge key of its own."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.processes import Process, free_port, until

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
SEARCH_PATH = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
QUICK = {"poll_interval": 0.2}
WAITING = ["sh", "-c", 'echo begun; echo $$ >> "$LEADLINE_STUDY_FOLDER/pids"; exec sleep 600']

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=1
MessageTimeout=30
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=16000
PartitionName=main Nodes=node Default=YES State=UP
PartitionName=other Nodes=node State=UP
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
PartitionName=graceful Nodes=node State=UP GraceTime=600
PartitionName=urgent Nodes=node State=UP PriorityTier=2
"""


class Cluster:
    def __enter__(self):
        with ExitStack() as stack:
            # A socket's path must be short.
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
            self.configuration = self.folder / "slurm.conf"
            self._configure()
            munge = [f"--{key}-file={self.folder}/munge.{key}" for key in ("key", "pid", "seed")]
            self._start(stack, "munged", "-F", "-f", f"--socket={self.folder}/munge.socket", *munge)
            until((self.folder / "munge.socket").exists)
            controller = self._start(stack, "slurmctld", "-D")
            node = self._start(stack, "slurmd", "-D", "-N", "node")
            until(self.is_idle, what=lambda: controller.output + node.output)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        with self._stack:
            self.command("scancel", f"--user={getpass.getuser()}")
            until(lambda: not self.jobs())

    def command(self, *words):
        variables = {"PATH": SEARCH_PATH, "SLURM_CONF": str(self.configuration)}
        return subprocess.run(words, env=variables, capture_output=True, text=True).stdout.strip()

    def jobs(self, states="PENDING,RUNNING,COMPLETING"):
        return self.command("squeue", "--noheader", "--format=%i", f"--states={states}").split()

    @contextmanager
    def changed(self, entity, state, back):
        """A partition or the node, in another state for a while."""
        reason = ["reason=test"] if entity.startswith("node") else []
        self.command("scontrol", "update", entity, f"state={state}", *reason)
        try:
            yield
        finally:
            self.command("scontrol", "update", entity, f"state={back}")

    def preempt(self):
        """Take the whole node for a moment, from a partition of a higher tier."""
        whole = ["--partition=urgent", "--cpus-per-task=16", "--output=/dev/null"]
        self.command("sbatch", *whole, "--wrap=true")

    def is_idle(self):
        return self.command("sinfo", "--noheader", "--partition=main", "--format=%t") == "idle"

    def _configure(self):
        for name in ("state", "spool"):
            (self.folder / name).mkdir()
        (self.folder / "munge.key").write_bytes(os.urandom(128))
        (self.folder / "munge.key").chmod(0o600)
        text = CONFIGURATION.format(
            host=socket.gethostname().partition(".")[0],
            user=getpass.getuser(),
            folder=self.folder,
            controller_port=free_port(),
            node_port=free_port(),
        )
        self.configuration.write_text(text)

    def _start(self, stack, program, *arguments):
        command = [shutil.which(program, path=SEARCH_PATH), *arguments]
        process = Process(command, self.folder, {"SLURM_CONF": str(self.configuration)})
        stack.enter_context(process)
        stack.callback(process.signal, signal.SIGTERM)
        return process
