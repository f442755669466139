"""A simulator's processes, from their environment to their clean-up."""
