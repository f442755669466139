"""Mathematics that several solvers share."""
