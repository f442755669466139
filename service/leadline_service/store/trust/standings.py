"""How each worker that has failed a run stands with a study, and whether it is set aside."""

from dataclasses import asdict, dataclass, fields

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from leadline_service.store.rows import set_values
from leadline_service.store.tables import standings
from leadline_service.store.trust.models import first_line

FAILURES_IN_A_ROW = 3
"""A worker is set aside after this many, of runs that others complete."""

_FIRST_PROBE_SECONDS = 2.0
_LONGEST_PROBE_SECONDS = 600.0


@dataclass
class Standing:
    worker: str
    streak: int = 0
    """Failures since its last success."""
    overturned: int = 0
    """Those of them whose run has worked elsewhere."""
    confirmed: int = 0
    """Failures that another worker had too, since the last that was overturned."""
    probes: int = 0
    """Those that it has failed."""
    error: str | None = None
    probe_at: float | None = None
    """None unless it is set aside."""

    @property
    def is_set_aside(self) -> bool:
        return self.probe_at is not None

    def fail(self, error: str) -> None:
        self.streak, self.error = self.streak + 1, first_line(error)

    def overturn(self, now: float) -> None:
        self.confirmed, self.overturned = 0, min(self.overturned + 1, self.streak)
        if self.overturned >= FAILURES_IN_A_ROW and not self.is_set_aside:
            self.probe_at = now + _FIRST_PROBE_SECONDS

    def fail_probe(self, error: str, now: float) -> None:
        self.fail(error)
        self.probes += 1
        pause = _FIRST_PROBE_SECONDS * 2 ** min(self.probes, 20)
        self.probe_at = now + min(pause, _LONGEST_PROBE_SECONDS)


_OF_STUDY = standings.c.study_id == bindparam("study")
_OF_WORKER = standings.c.worker == bindparam("who")
_ALL = select(*(standings.c[field.name] for field in fields(Standing))).where(_OF_STUDY)
_ONE = _ALL.where(_OF_WORKER)
_SET = update(standings).where(_OF_STUDY, _OF_WORKER)
_SUCCEED = _SET.where(standings.c.streak > 0).values(streak=0, overturned=0)


def get(connection: Connection, study_id: str, worker: str) -> Standing:
    row = connection.execute(_ONE, {"study": study_id, "who": worker}).first()
    return Standing(worker) if row is None else Standing(*row)


def failing(connection: Connection, study_id: str) -> dict[str, Standing]:
    """By name, the workers that are set aside or whose last run failed."""
    query = _ALL.where((standings.c.streak > 0) | standings.c.probe_at.is_not(None))
    rows = connection.execute(query.order_by(standings.c.worker), {"study": study_id})
    return {row.worker: Standing(*row) for row in rows}


def save(connection: Connection, study_id: str, standing: Standing) -> None:
    key = {"study": study_id, "who": standing.worker}
    if not connection.execute(_SET, key | asdict(standing)).rowcount:
        connection.execute(insert(standings), {"study_id": study_id, **asdict(standing)})
        set_values(connection, study_id, watched=1)


def note_success(connection: Connection, study_id: str, worker: str) -> None:
    connection.execute(_SUCCEED, {"study": study_id, "who": worker})


def forget(connection: Connection, study_id: str, worker: str) -> None:
    own = delete(standings).where(_OF_STUDY, _OF_WORKER)
    connection.execute(own, {"study": study_id, "who": worker})


def probe_soon(connection: Connection, study_id: str) -> None:
    aside = update(standings).where(_OF_STUDY, standings.c.probe_at.is_not(None))
    connection.execute(aside.values(probe_at=0, probes=0), {"study": study_id})
