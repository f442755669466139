"""Steps the solvers of running studies as their results arrive."""

from leadline_service.engine.engine import Engine, use_one_blas_thread
from leadline_service.engine.expiry import Expiry
from leadline_service.engine.process import EngineProcess
from leadline_service.engine.stopwatch import time_is_up

__all__ = ["Engine", "EngineProcess", "Expiry", "time_is_up", "use_one_blas_thread"]
