"""Mends the stored times after the database's clock has been set back."""

from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import select, update

from leadline_service.errors import NotFound
from leadline_service.store import clock
from leadline_service.store.database import Database
from leadline_service.store.queue.handouts import ASK_AND_TELL
from leadline_service.store.queue.outcomes import SET_RUN
from leadline_service.store.rows import lock, set_values
from leadline_service.store.tables import leases, runs, studies, workers
from leadline_service.store.trust import standings


def rewind(database: Database, lease_seconds: Callable[[float], float]) -> None:
    """Make claims and leases last from now. Until then they would outlast the dead by the leap.

    `lease_seconds` gives a lease's length at an age.
    """
    with database.write() as connection:
        now = clock.now(connection)
        connection.execute(update(workers).where(workers.c.last_seen > now).values(last_seen=now))
        live = select(studies.c.id).where(studies.c.state.in_(("running", "paused", "failed")))
        study_ids = connection.scalars(live).all()
    for study_id in study_ids:
        with suppress(NotFound), database.write() as connection:
            study = lock(connection, study_id)
            times = {
                "engine_until": study.engine_until,
                "leased_at": study.leased_at or study.created_at,
            }
            set_values(connection, study_id, **{key: min(at, now) for key, at in times.items()})
            if study.simulator == ASK_AND_TELL:
                continue
            held = (
                select(runs.c.id, runs.c.expires_at - leases.c.created_at)
                .join(leases, runs.c.lease_id == leases.c.id)
                .where(runs.c.study_id == study_id, runs.c.status == "leased")
            )
            rows = [
                {"run": run, "expires_at": now + lease_seconds(age)}
                for run, age in connection.execute(held)
            ]
            if rows:
                connection.execute(SET_RUN, rows)
            soon = now + lease_seconds(0)
            late = update(leases).where(leases.c.study_id == study_id, leases.c.expires_at > soon)
            connection.execute(late.values(expires_at=soon))
            standings.probe_soon(connection, study_id)
