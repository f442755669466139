"""A calibration's residuals: how they are read from a run, and how they add up to its misfit."""
