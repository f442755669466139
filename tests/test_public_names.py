"""What the docs of a release let a program import stays where it was."""

from importlib import import_module

import pytest

import leadline
from leadline_core import outputs
from leadline_solvers import runs, validation

RELEASE_0_1 = {
    "leadline": "ApiError Client StudyError minimize",
    "leadline_solvers.driver": "Driver",
    "leadline_solvers.history": "History Site",
    "leadline_solvers.measures": "Term terms",
    "leadline_solvers.problem": "Problem",
    "leadline_solvers.recommendation": "verdict",
    "leadline_solvers.runs": "Outcome Run judge",
    "leadline_solvers.solver": "Allowance Incumbent Options Request Solver State Step Task",
    "leadline_solvers.space": "Array",
    "leadline_solvers.validation": "StudyError Table fault_at",
    "leadline_workers.outputs": "clean_outputs",
}


@pytest.mark.parametrize("module", RELEASE_0_1)
def test_the_names_of_release_0_1_import(module):
    found = import_module(module)
    assert [name for name in RELEASE_0_1[module].split() if not hasattr(found, name)] == []


def test_an_old_name_is_the_same_class_as_the_new_one():
    assert validation.StudyError is leadline.StudyError
    assert runs.Outcome is outputs.Outcome
