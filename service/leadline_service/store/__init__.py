"""The only code that speaks SQL. One implementation serves SQLite and PostgreSQL."""

from functools import partial
from typing import Self

from leadline_service.store.audit import Audit
from leadline_service.store.database import Database
from leadline_service.store.history.charts import Charts
from leadline_service.store.history.copying import Copy, Finished, store_copy
from leadline_service.store.history.exports import Export
from leadline_service.store.history.fits import curves
from leadline_service.store.history.fronts import past_fronts
from leadline_service.store.history.imports import Imports
from leadline_service.store.history.progress import progress_of
from leadline_service.store.history.records import records_of
from leadline_service.store.history.samples import Samples
from leadline_service.store.identities import Finding, Identities
from leadline_service.store.migrate import prepare
from leadline_service.store.queue.handouts import ASK_AND_TELL, Handout, handouts, is_settled
from leadline_service.store.queue.leases import LEASE_SECONDS, Leases
from leadline_service.store.queue.rewind import rewind
from leadline_service.store.queue.workers import Workers
from leadline_service.store.steps import CLAIM_SECONDS, Decision, Head, Steps
from leadline_service.store.studies import Studies
from leadline_service.store.tokens import Tokens

__all__ = [
    "ASK_AND_TELL",
    "CLAIM_SECONDS",
    "Copy",
    "Decision",
    "Export",
    "Finding",
    "Finished",
    "Handout",
    "Head",
    "Store",
]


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
        self.charts = Charts(database)
        self.imports = Imports(database)
        self.export = partial(Export, database)
        self.records = partial(records_of, database)
        self.progress = partial(progress_of, database)
        self.fit_curves = partial(curves, database)
        self.past_fronts = partial(past_fronts, database)
        self.handouts = partial(handouts, database)
        self.is_settled = partial(is_settled, database)
        self.copy_in = partial(store_copy, database)
        self.rewind = partial(rewind, database, self.leases.seconds_at)
        self.name, self.is_sqlite = database.name, database.is_sqlite
        self.now, self.note_trouble, self.close = (
            database.now,
            database.note_trouble,
            database.close,
        )

    @property
    def trouble(self) -> str | None:
        """Why the database cannot be written, if it lately could not."""
        return self.database.trouble

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
