import httpx
import pytest

from tests.support.processes import Serve
from tests.support.studies import spec, uninterrupted, work

STUDIES = {
    "amis": {"solver": {"name": "amis", "weights": "mixture"}, "reproducible": True},
    "dfo": {"solver": {"name": "dfo"}, "reproducible": True, "simulator": "other"},
}


@pytest.mark.unnudged
@pytest.mark.long
def test_a_killed_server_goes_on_from_the_stored_samples(tmp_path):
    with (
        Serve(tmp_path, "leadline.db") as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=90) as http,
    ):
        ids = {}
        for name, keys in STUDIES.items():
            created = http.post("/v1/studies", json=spec(name, **keys)).raise_for_status()
            ids[name] = created.json()["id"]
            work(http, ids[name], most=15)
        server.kill()
        server.start()
        for name, keys in STUDIES.items():
            assert work(http, ids[name])["recommendation"] == uninterrupted(**keys)
        samples = http.get(f"/v1/studies/{ids['amis']}/samples").json()["items"]
        assert all(sample["center"] for sample in samples[:50])
