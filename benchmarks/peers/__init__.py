"""Other optimizers as contestants. Each imports its package only when it runs."""
