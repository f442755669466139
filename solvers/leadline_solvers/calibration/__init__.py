"""Calibration: residuals, their misfit, a regression of them, and what the data determine."""
