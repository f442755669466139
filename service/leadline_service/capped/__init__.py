"""Child processes for work whose cost a request decides, under a cap on memory and time."""

from leadline_service.capped.pool import Abandoned, Caps, OverCap, Pool

POOL = Pool(
    [
        "leadline_service.exchange.reading",
        "leadline_service.submitted",
        "leadline_solvers.auto.solver",
    ]
)
"""For all servers in this process."""

__all__ = ["POOL", "Abandoned", "Caps", "OverCap", "Pool"]
