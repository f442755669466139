"""Estimates and their errors: of independent runs, time series and chains of runs."""
