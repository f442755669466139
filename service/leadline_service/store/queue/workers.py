"""Which workers have been heard from, and what they offer."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping

from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.dialects import postgresql, sqlite

from leadline_service.store import clock
from leadline_service.store.database import Database
from leadline_service.store.tables import leases, runs, studies, workers
from leadline_service.store.visibility import visible_to
from leadline_service.views import Token, Worker, moment

ATTACHED_SECONDS = 30.0
_WRITE_EVERY = 9.0
_FORGET_AFTER = 7 * 86400.0
MAX_LISTED = 10_000


def attached(now: float | ColumnElement[float]) -> ColumnElement[bool]:
    """A time far ahead was stored before the clock was set back."""
    return workers.c.last_seen.between(now - ATTACHED_SECONDS, now + ATTACHED_SECONDS)


class Workers:
    def __init__(self, database: Database) -> None:
        self._database = database
        add = (sqlite if database.is_sqlite else postgresql).insert(workers)
        latest = func.coalesce(add.excluded.fingerprint, workers.c.fingerprint)
        self._upsert = add.on_conflict_do_update(
            index_elements=["name", "simulator"],
            set_={"last_seen": add.excluded.last_seen, "fingerprint": latest},
        )
        self._written: dict[tuple[str, str], tuple[float, str | None]] = {}
        """By worker and simulator: when by this machine's clock, and with which fingerprint."""

    def heard(
        self, name: str, simulators: Iterable[str], fingerprints: Mapping[str, str] | None = None
    ) -> None:
        """Cheap to call with every request: it writes only now and then."""
        self.heard_all((name, each, (fingerprints or {}).get(each)) for each in simulators)

    def heard_all(self, offers: Iterable[tuple[str, str, str | None]]) -> None:
        """Each is a worker, a simulator, and its fingerprint if that was sent."""
        now, due = time.time(), {}
        if len(self._written) > 4 * MAX_LISTED:
            self._written = {}
        for name, simulator, fingerprint in offers:
            written_at, known = self._written.get((name, simulator), (0, None))
            if abs(now - written_at) > _WRITE_EVERY or fingerprint not in (None, known):
                self._written[name, simulator] = now, fingerprint or known
                due[name, simulator] = fingerprint
        # Rows that are always locked in one order cannot deadlock.
        rows = [
            {"name": name, "simulator": simulator, "fingerprint": fingerprint}
            for (name, simulator), fingerprint in sorted(due.items())
        ]
        if rows:
            with self._database.write() as connection:
                seen = {"last_seen": clock.now(connection)}
                connection.execute(self._upsert, [row | seen for row in rows])

    def leave(self, name: str, simulators: Iterable[str]) -> None:
        """The worker no longer counts as attached."""
        names = list(simulators)
        own = update(workers).where(workers.c.name == name, workers.c.simulator.in_(names))
        with self._database.write() as connection:
            connection.execute(own.values(last_seen=clock.now(connection) - ATTACHED_SECONDS))
        for simulator in names:
            self._written.pop((name, simulator), None)

    def forget_old(self) -> None:
        with self._database.write() as connection:
            connection.execute(
                delete(workers).where(workers.c.last_seen < clock.now(connection) - _FORGET_AFTER)
            )

    def all(self, token: Token | None = None) -> list[Worker]:
        """The most recently heard first.

        A limited token gets only the simulators, and the runs, of the studies that it reaches.
        """
        offers = select(workers).order_by(workers.c.last_seen.desc()).limit(MAX_LISTED)
        reached = visible_to(token, studies)
        if token is not None and token.own_studies:
            offers = offers.where(
                workers.c.simulator.in_(select(studies.c.simulator).where(*reached))
            )
        if token is not None and token.simulators is not None:
            offers = offers.where(workers.c.simulator.in_(token.simulators))
        holders = (
            select(leases.c.worker)
            .join(runs, runs.c.lease_id == leases.c.id)
            .where(runs.c.expires_at > 0)
        )
        if reached:
            holders = holders.where(runs.c.study_id.in_(select(studies.c.id).where(*reached)))
        with self._database.read() as connection:
            rows, now = connection.execute(offers).all(), clock.now(connection)
            held = Counter(connection.scalars(holders))
        found: dict[str, Worker] = {}
        for name, simulator, last_seen, _ in rows:
            if name not in found:
                found[name] = Worker(
                    name=name,
                    simulators=[],
                    last_seen=moment(last_seen),
                    attached=abs(now - last_seen) < ATTACHED_SECONDS or held[name] > 0,
                    runs_leased=held[name],
                )
            found[name].simulators.append(simulator)
        return list(found.values())
