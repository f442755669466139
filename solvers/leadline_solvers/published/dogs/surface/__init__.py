"""Surfaces on the unit cube, and the search for their minima. None knows of runs."""
