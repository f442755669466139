"""Access tokens. Only their hashes are stored; 256 random bits need no slow hash."""

import hashlib
import logging
import secrets
from collections.abc import Sequence

from sqlalchemy import bindparam, insert, select, update

from leadline_service.errors import Conflict, NotFound
from leadline_service.store import audit, clock
from leadline_service.store.database import AnyRow, Database
from leadline_service.store.revocations import Revocations
from leadline_service.store.tables import from_text, to_text, tokens
from leadline_service.views import Role, Token, moment

log = logging.getLogger(__name__)

_IN_FORCE = select(tokens).where(tokens.c.hash == bindparam("hash"), tokens.c.revoked_at.is_(None))
_ANY = select(tokens.c.hash).limit(1)
_STATES = select(tokens.c.hash, tokens.c.name, tokens.c.revoked_at)


class Tokens:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._revocations = Revocations(database)

    def create(
        self,
        name: str,
        role: Role,
        own_studies: bool = False,
        simulators: Sequence[str] = (),
        actor: str | None = None,
    ) -> str:
        """The secret, which cannot be shown again."""
        secret = f"leadline_{secrets.token_urlsafe(32)}"
        row: dict[str, object] = {"hash": _hash(secret), "name": name, "role": role}
        row |= {"own_studies": int(own_studies), "simulators": to_text(sorted(simulators) or None)}
        limits = [*["own studies"] * own_studies, *sorted(simulators)]
        with self._database.write() as connection:
            if connection.scalar(select(tokens.c.hash).where(tokens.c.name == name)):
                raise Conflict(f"a token named '{name}' exists; choose another name")
            connection.execute(insert(tokens), row | {"created_at": clock.now(connection)})
            detail = f"{name}: {', '.join([role, *limits])}"
            audit.record(connection, actor, "create token", detail=detail)
        return secret

    def revoke(self, name: str, actor: str | None = None) -> None:
        if not self._revoke(name, actor, name):
            raise NotFound(f"there is no token named '{name}' in force")
        self.keep_revoked()

    def keep_revoked(self) -> None:
        """Note the revoked tokens outside the database, and revoke those that a restore revived."""
        with self._database.read() as connection:
            rows = connection.execute(_STATES).all()
        if not rows:
            return
        noted = self._revocations.merge({row.hash for row in rows if row.revoked_at is not None})
        for row in rows:
            is_revived = row.revoked_at is None and row.hash in noted
            if is_revived and self._revoke(row.name, None, f"{row.name}: again, after a restore"):
                log.warning("the token '%s' came back with a backup; it is revoked again", row.name)

    def all(self) -> list[Token]:
        with self._database.read() as connection:
            return list(
                map(_view, connection.execute(select(tokens).order_by(tokens.c.created_at)))
            )

    def in_force(self, secret: str) -> Token | None:
        with self._database.read() as connection:
            row = connection.execute(_IN_FORCE, {"hash": _hash(secret)}).first()
            return None if row is None else _view(row)

    def any_in_force(self) -> bool:
        return any(token.revoked_at is None for token in self.all())

    def ever_created(self) -> bool:
        with self._database.read() as connection:
            return connection.scalar(_ANY) is not None

    def _revoke(self, name: str, actor: str | None, detail: str) -> bool:
        """False if it was not in force."""
        live = update(tokens).where(tokens.c.name == name, tokens.c.revoked_at.is_(None))
        with self._database.write() as connection:
            if found := connection.execute(live.values(revoked_at=clock.now(connection))).rowcount:
                audit.record(connection, actor, "revoke token", detail=detail)
        return bool(found)


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _view(row: AnyRow) -> Token:
    return Token(
        name=row.name,
        role=row.role,
        created_at=moment(row.created_at),
        revoked_at=row.revoked_at and moment(row.revoked_at),
        own_studies=row.own_studies,
        simulators=from_text(row.simulators),
    )
