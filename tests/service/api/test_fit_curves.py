import math

import pytest

from leadline_service.store.history.fits import curve
from leadline_solvers.problem import Fit
from tests.support.studies import spec, work

TIMES = [0, 1, 2, 3, 4]
MEASURED = [2.1, 1.2, None, 0.45, 0.25]


def decay(parameters, seed):
    return {"level": [parameters["a"] * math.exp(-parameters["b"] * t / 4) for t in TIMES]}


def test_the_fit_is_served_beside_the_measurements_from_the_first_run_on(http):
    fit = {"output": "level", "values": MEASURED, "sigma": 0.1, "along": TIMES}
    body = {key: value for key, value in spec(fit=[fit], budget=24).items() if key != "objective"}
    study = http.post("/v1/studies", json=body).raise_for_status().json()
    route = f"/v1/studies/{study['id']}/fit"
    assert http.get(route).json()["fits"] == []
    work(http, study["id"], most=2, simulate=decay)
    assert http.get(route).json()["runs"] >= 1

    answer = work(http, study["id"], simulate=decay)["recommendation"]
    shown = http.get(route).json()
    (level,) = shown["fits"]
    assert shown["at_recommendation"]
    assert (level["along"], level["measured"]) == (TIMES, MEASURED)
    assert level["predicted"] == decay(answer["parameters"], 0)["level"]
    assert level["residuals"][2] is None
    assert sum((r or 0) ** 2 for r in level["residuals"]) == pytest.approx(answer["estimate"])
    assert set(answer["fit"]["parameters"]) == {"a", "b"}


def test_a_study_that_is_no_calibration_has_no_curves(http):
    study = http.post("/v1/studies", json=spec()).json()
    assert http.get(f"/v1/studies/{study['id']}/fit").json()["fits"] == []


def test_noisy_runs_are_averaged():
    found = curve(Fit(output="r", sigma=2.0), [[1.0, 4.0], [3.0, 4.0]])
    assert (found.predicted, found.standard_error, found.residuals) == ([2, 4], [1, 0], [1, 2])
