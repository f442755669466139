"""Command simulators run as Slurm batch jobs."""
