"""Finds the best settings of an expensive, noisy simulator in the fewest runs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leadline.client import ApiError, Client
    from leadline.optimize import minimize
    from leadline_core.validation import StudyError

__all__ = ["ApiError", "Client", "StudyError", "minimize"]

# Loaded on first use, so that the command line and workers start without SciPy.
_HOMES = {
    "ApiError": "leadline.client",
    "Client": "leadline.client",
    "StudyError": "leadline_core.validation",
    "minimize": "leadline.optimize",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'leadline' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
