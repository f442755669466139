"""The problem and the mathematics: solvers as state machines, with no I/O and no clock."""
