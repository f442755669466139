"""Steps the solvers of running studies as their results arrive."""

from leadline_service.engine.engine import Engine, use_one_blas_thread

__all__ = ["Engine", "use_one_blas_thread"]
