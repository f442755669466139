import random

import pytest

from tests.support.cluster import FAULTS, Cluster


@pytest.mark.timeout(600)
@pytest.mark.long
def test_studies_lose_no_sample_and_no_answer_whatever_fails(tmp_path, postgres, redis):
    with Cluster(tmp_path, postgres, redis, seed=1, budget=200) as cluster:
        cluster.submit()
        for fault in random.Random(1).sample(FAULTS, len(FAULTS)):
            while not cluster.inflict(fault):
                cluster.check()
                cluster.submit()
        cluster.check()
        assert all(process.popen.poll() is None for process in cluster.workers + cluster.servers)
