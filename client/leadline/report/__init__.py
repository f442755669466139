"""Studies as text, for the terminal."""

from leadline.report.answer import figure, plain, study_text
from leadline.report.terminal import print_study, print_table, progress

__all__ = ["figure", "plain", "print_study", "print_table", "progress", "study_text"]
