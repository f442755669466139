"""A study's samples and iterations: pages, charts, exports and imports."""
