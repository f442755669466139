"""Checks a submitted study. The study decides what that costs, so a server leaves it to a child."""

import json

from leadline_core.validation import parse
from leadline_service.spec import StudySpec
from leadline_solvers.driver import Driver


def check_study(body: bytes) -> tuple[StudySpec, str]:
    """The study and its `first_recommendation`, or a `StudyError`."""
    spec = parse(StudySpec, json.loads(body))
    return spec, first_recommendation(spec)


def first_recommendation(spec: StudySpec) -> str:
    """Its start, as JSON; a `StudyError` if its solver cannot take it or no point is allowed."""
    return Driver(spec).recommendation().model_dump_json()
