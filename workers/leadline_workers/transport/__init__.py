"""How a worker and a server talk: the lease routes, their bodies, and the broker."""
