"""A study in a terminal and in a notebook."""
