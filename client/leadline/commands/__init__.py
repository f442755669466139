"""One module for each command, or family of them. Heavy imports stay inside the functions."""
