"""What the solvers, the workers, the service and the client all share."""
