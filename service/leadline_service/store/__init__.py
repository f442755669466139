"""The only code that speaks SQL. One implementation serves SQLite and PostgreSQL."""

from typing import Self

from leadline_service.store.audit import Audit
from leadline_service.store.database import Database
from leadline_service.store.history.copying import Copy, store_copy
from leadline_service.store.history.exports import Export
from leadline_service.store.history.samples import Samples
from leadline_service.store.identities import Identities
from leadline_service.store.migrate import prepare
from leadline_service.store.queue.leases import LEASE_SECONDS, Leases
from leadline_service.store.queue.workers import Workers
from leadline_service.store.steps import Steps
from leadline_service.store.studies import Studies
from leadline_service.store.tokens import Tokens


class Store:
    """Opens and migrates a database. Safe to share between threads; failures are `StoreError`."""

    def __init__(
        self,
        location: str,
        create: bool = True,
        lease_seconds: float = LEASE_SECONDS,
        checks: bool = True,
    ) -> None:
        self.database = database = Database(location, create)
        try:
            prepare(database, checks)
            self.tokens = Tokens(database)
            self.tokens.keep_revoked()
        except BaseException:
            database.close()
            raise
        self.studies = Studies(database)
        self.steps = Steps(database)
        self.workers = Workers(database)
        self.leases = Leases(database, self.workers, lease_seconds)
        self.samples = Samples(database)
        self.identities = Identities(database)
        self.audit = Audit(database)

    def export(self, study_id: str) -> Export:
        return Export(self.database, study_id)

    def copy_in(self, study_id: str, copy: Copy) -> None:
        store_copy(self.database, study_id, copy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()
