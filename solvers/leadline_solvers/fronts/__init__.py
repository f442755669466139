"""Several objectives: dominance, hypervolume, and the front that a study reports."""
