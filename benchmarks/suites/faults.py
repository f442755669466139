"""1,000 faults in a cluster: no sample lost or stored twice, no reproducible answer changed."""

import argparse
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.harness.profiles import table
from tests.support.cluster import FAULTS, Cluster
from tests.support.services import Postgres, Redis


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args(arguments)
    faults = random.Random(options.seed).choices(FAULTS, k=options.faults)
    keys = {"budget": 300, "solver": {"name": options.solver}}
    began, checked = time.monotonic(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        Postgres(durable=True) as postgres,
        Redis(Path(folder)) as redis,
        Cluster(Path(folder), postgres, redis, options.seed, **keys) as cluster,
    ):
        cluster.submit()
        for count, fault in enumerate(faults):
            while not cluster.inflict(fault):
                checked.append(cluster.check())
                print(f"{count} faults, {len(checked)} studies checked", flush=True)
                cluster.submit()
        checked.append(cluster.check())
    print(table(["Fault", "Count"], sorted(Counter(faults).items())))
    runs, minutes = sum(study["runs_used"] for study in checked), (time.monotonic() - began) / 60
    same = sum(study["spec"]["reproducible"] for study in checked)
    print(
        f"\n{len(checked)} studies stored each of their {runs} runs once, in {minutes:.0f} minutes."
    )
    print(f"The {same} reproducible ones ended on their uninterrupted answers.")
