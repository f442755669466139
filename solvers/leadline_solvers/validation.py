"""What a solver's author needs to refuse a study or an option."""

from leadline_core.validation import StudyError, Table, fault_at, parse, suggestion

__all__ = ["StudyError", "Table", "fault_at", "parse", "suggestion"]
