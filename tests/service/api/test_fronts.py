import csv
import io

import pytest

from leadline import Client
from tests.support.studies import spec, work

OBJECTIVES = [{"minimize": "mass", "reference": 9}, {"maximize": "stiffness"}]
PARAMETERS = {"a": {"min": 1.0, "max": 3.0}, "b": {"choices": ["=steel", "alu"]}}


def beam(parameters, seed):
    a, b = parameters.values()
    return {"mass": a * (1.01 if b == "alu" else 2.9), "stiffness": a**2 / (3 if b == "alu" else 1)}


def create(http, **keys):
    body = spec(**{"objectives": OBJECTIVES, "parameters": PARAMETERS, "budget": 16} | keys)
    del body["objective"]
    return http.post("/v1/studies", json=body).raise_for_status().json()["id"]


def exported(http, study_id):
    response = http.get(f"/v1/studies/{study_id}/front/export").raise_for_status()
    return list(csv.DictReader(io.StringIO(response.text)))


def test_a_front_is_served_with_its_hypervolume_and_exported_to_the_last_bit(http, server):
    study_id = create(http)
    answer = work(http, study_id, simulate=beam)["recommendation"]
    with Client(server.url) as client:
        front = client.front("bowl")
    points = front["points"]
    assert points == answer["front"] and len(points) > 2
    assert points[front["balanced"]]["parameters"] == answer["parameters"]
    assert answer["estimate"] == beam(answer["parameters"], 0)["mass"]
    mass, stiffness = front["objectives"]
    assert (mass["direction"], mass["reference"]) == ("minimize", 9)
    assert stiffness["best"] == points[-1]["estimates"]["stiffness"] > stiffness["reference"]
    runs, volumes = zip(*front["hypervolume"], strict=True)
    assert list(runs) == sorted(set(runs)) and 0 <= volumes[0] <= volumes[-1] < 1

    rows = exported(http, study_id)
    assert [row["balanced"] for row in rows].index("true") == front["balanced"]
    for row, point in zip(rows, points, strict=True):
        assert float(row["a"]) == point["parameters"]["a"] and row["b"] in ("'=steel", "alu")
        assert float(row["mass.low"]) == float(row["mass"]) == point["estimates"]["mass"]
        assert row["confirmed"] == "true"


def test_before_any_run_the_front_is_empty(http):
    study_id = create(http)
    front = http.get(f"/v1/studies/{study_id}/front").raise_for_status().json()
    assert (front["points"], front["balanced"], front["hypervolume"]) == ([], None, [])
    assert [axis["reference"] for axis in front["objectives"]] == [9, None]
    assert exported(http, study_id) == []


def test_names_that_would_share_a_column_get_prefixes(http):
    study_id = create(http, parameters={"Mass": PARAMETERS["a"], "b": PARAMETERS["b"]})
    titles = http.get(f"/v1/studies/{study_id}/front/export").text.strip().split(",")
    assert titles[:5] == [
        "parameters.Mass",
        "parameters.b",
        "estimate.mass",
        "low.mass",
        "high.mass",
    ]


@pytest.mark.parametrize("route", ["front", "front/export"])
def test_a_study_with_one_objective_has_no_front(http, route):
    study_id = http.post("/v1/studies", json=spec()).json()["id"]
    response = http.get(f"/v1/studies/{study_id}/{route}")
    assert response.status_code == 409 and "one objective" in response.text
