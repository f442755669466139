"""The database's clock. Every stored time is read from it, so servers' clocks may differ."""

import time

from sqlalchemy import Connection

# Not now(), which stands still while a transaction waits for a lock.
_POSTGRESQL = "SELECT date_part('epoch', clock_timestamp())"


def now(connection: Connection) -> float:
    """Seconds since 1970. A SQLite file is used from one machine, and has that one's clock."""
    if connection.dialect.name == "sqlite":
        return time.time()
    return float(connection.exec_driver_sql(_POSTGRESQL).scalar_one())
