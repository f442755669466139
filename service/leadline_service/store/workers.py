"""Which workers have been heard from, and what they offer."""

import time
from collections import Counter
from collections.abc import Iterable

from sqlalchemy import delete, select
from sqlalchemy.dialects import postgresql, sqlite

from leadline_service.store.database import Database
from leadline_service.store.tables import leases, runs, workers
from leadline_service.views import Worker, moment

ATTACHED_SECONDS = 30.0
_WRITE_EVERY = 10.0
_FORGET_AFTER = 7 * 86400.0
MAX_LISTED = 10_000


class Workers:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._written: dict[tuple[str, str], float] = {}

    def heard(self, name: str, simulators: Iterable[str]) -> None:
        """Cheap to call with every request: it writes only now and then."""
        now = time.time()
        if len(self._written) > MAX_LISTED:
            self._written = {}
        due = sorted(
            {s for s in simulators if self._written.get((name, s), 0) < now - _WRITE_EVERY}
        )
        if not due:
            return
        self._written.update({(name, simulator): now for simulator in due})
        add = (sqlite if self._database.is_sqlite else postgresql).insert(workers)
        upsert = add.on_conflict_do_update(
            index_elements=["name", "simulator"], set_={"last_seen": add.excluded.last_seen}
        )
        with self._database.write() as connection:
            connection.execute(
                upsert, [{"name": name, "simulator": s, "last_seen": now} for s in due]
            )

    def forget_old(self) -> None:
        with self._database.write() as connection:
            connection.execute(
                delete(workers).where(workers.c.last_seen < time.time() - _FORGET_AFTER)
            )

    def all(self) -> list[Worker]:
        """The most recently heard first."""
        offers = select(workers).order_by(workers.c.last_seen.desc()).limit(MAX_LISTED)
        holders = (
            select(leases.c.worker)
            .join(runs, runs.c.lease_id == leases.c.id)
            .where(runs.c.expires_at > 0)
        )
        with self._database.read() as connection:
            rows = connection.execute(offers).all()
            held = Counter(connection.scalars(holders))
        found: dict[str, Worker] = {}
        for name, simulator, last_seen in rows:
            if name not in found:
                found[name] = Worker(
                    name=name,
                    simulators=[],
                    last_seen=moment(last_seen),
                    attached=last_seen > time.time() - ATTACHED_SECONDS or held[name] > 0,
                    runs_leased=held[name],
                )
            found[name].simulators.append(simulator)
        return list(found.values())
