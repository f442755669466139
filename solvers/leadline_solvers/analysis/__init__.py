"""What a study's stored samples say about its answer, at no further runs."""

from leadline_solvers.analysis.findings import Analysis
from leadline_solvers.analysis.settings import AnalysisSettings
from leadline_solvers.analysis.sites import Record
from leadline_solvers.analysis.study import analyze

__all__ = ["Analysis", "AnalysisSettings", "Record", "analyze"]
