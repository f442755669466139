"""Studies whose runs are done by the user."""
