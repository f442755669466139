"""What the manual lets a program import stays where it is."""

from importlib import import_module

import pytest

DOCUMENTED = {
    "leadline": "ApiError Client Study StudyError least_squares minimize scipy_method",
    "leadline.gest": "Generator",
    "leadline_solvers.history": "History",
    "leadline_solvers.measures": "Term terms",
    "leadline_solvers.solver": "Allowance Incumbent Options Request Solver State Step Support Task",
}


@pytest.mark.parametrize("module", DOCUMENTED)
def test_its_names_import(module):
    found = import_module(module)
    assert [name for name in DOCUMENTED[module].split() if not hasattr(found, name)] == []
