"""What the searches need on grids, among choices and under known constraints."""
