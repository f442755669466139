"""What `list`, `status`, `change` and `delete` do on a database, with no server."""

from typing import Any

from leadline_core.validation import parse
from leadline_service.local import local_user
from leadline_service.spec import StudyChange
from leadline_service.store import ASK_AND_TELL, Store
from leadline_service.views import Study

_UNATTENDED = "nothing is working on it; `leadline run` or `leadline serve` goes on with it"


class StoredStudies:
    """Has these methods of `Client`, and returns the same JSON."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def studies(self) -> list[dict[str, Any]]:
        page = self.store.studies.page()
        studies = list(page.items)
        while page.next is not None:
            page = self.store.studies.page(page.next)
            studies += page.items
        return list(map(self._json, studies))

    def status(self, study: str) -> dict[str, Any]:
        return self._json(self.store.studies.find(study))

    def change(self, study: str, *, budget: int | None, parallelism: int | None) -> dict[str, Any]:
        change = parse(StudyChange, {"budget": budget, "parallelism": parallelism})
        studies = self.store.studies
        return self._json(studies.change(studies.find(study).id, change, local_user()))

    def delete(self, study: str) -> None:
        self.store.studies.delete(self.store.studies.find(study).id, local_user())

    def _json(self, study: Study) -> dict[str, Any]:
        needs_engine = study.state == "running" and study.simulator != ASK_AND_TELL
        if needs_engine and self.store.steps.head(study.id).engine_until < self.store.now():
            study.reason = _UNATTENDED
        return study.model_dump(mode="json")
