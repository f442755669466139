"""Steps the solvers of running studies as their results arrive."""

from leadline_service.engine.engine import Engine, use_one_blas_thread
from leadline_service.engine.expiry import Expiry
from leadline_service.engine.process import EngineProcess

__all__ = ["Engine", "EngineProcess", "Expiry", "use_one_blas_thread"]
