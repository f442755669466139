"""Studies whose truth is known, to count how often each claim of an answer is wrong."""
