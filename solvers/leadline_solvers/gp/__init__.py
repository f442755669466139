"""Gaussian processes: data in, posterior out, with no knowledge of a study."""
