"""Finds the best settings of an expensive, noisy simulator in the fewest runs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leadline.client import ApiError, Client
    from leadline.optimize import Result, Run, Study, least_squares, minimize, scipy_method
    from leadline_core.validation import StudyError

__all__ = [
    "ApiError",
    "Client",
    "Result",
    "Run",
    "Study",
    "StudyError",
    "least_squares",
    "minimize",
    "scipy_method",
]

# Loaded on first use, so that the command line and workers start without SciPy.
_HOMES = {
    "ApiError": "leadline.client",
    "Client": "leadline.client",
    "Result": "leadline.optimize",
    "Run": "leadline.optimize",
    "Study": "leadline.optimize",
    "StudyError": "leadline_core.validation",
    "least_squares": "leadline.optimize",
    "minimize": "leadline.optimize",
    "scipy_method": "leadline.optimize",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'leadline' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
