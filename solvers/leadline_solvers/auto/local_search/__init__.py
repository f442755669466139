"""A trust region on a regression of nearby runs."""
