"""How a simulator says why its run cannot start, so that the study's status can say it too."""

import threading


class RunSignals(threading.Event):
    """The `stop` event that a slot hands to its simulator. It also carries word the other way."""

    obstacle: str | None = None


def report_obstacle(stop: threading.Event, cause: str | None) -> None:
    """Call it again with None once the run is under way. It never waits, and never fails."""
    if isinstance(stop, RunSignals):
        stop.obstacle = cause
