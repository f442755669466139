"""Who changed what. An entry commits with its change, and outlives its study."""

from sqlalchemy import Connection, insert, select

from leadline_service.store import clock
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.tables import audit
from leadline_service.store.visibility import visible_to
from leadline_service.views import Action, AuditEntry, Page, Token, moment


def record(
    connection: Connection,
    actor: str | None,
    action: Action,
    study: AnyRow | None = None,
    detail: str | None = None,
) -> None:
    row = {"created_at": clock.now(connection), "actor": actor, "action": action, "detail": detail}
    if study is not None:
        row |= {"study_id": study.id, "study_name": study.name}
        row |= {"simulator": study.simulator, "creator": study.creator}
    connection.execute(insert(audit), row)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


class Audit:
    def __init__(self, database: Database) -> None:
        self._database = database

    def page(
        self,
        after: int = 0,
        limit: int = 1000,
        study: str | None = None,
        token: Token | None = None,
    ) -> Page[AuditEntry]:
        """The oldest first. `study` is a name or an id, also of a study that is deleted."""
        query = select(audit).where(audit.c.id > after, *visible_to(token, audit))
        if study is not None:
            query = query.where((audit.c.study_id == study) | (audit.c.study_name == study))
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(audit.c.id).limit(limit + 1)).all()
        items = [
            AuditEntry(**{**row._asdict(), "created_at": moment(row.created_at)})
            for row in rows[:limit]
        ]
        return Page(items=items, next=str(items[-1].id) if len(rows) > limit else None)
