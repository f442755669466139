"""Where a report's data come from: a server, or a database read as a server would read it."""

from collections.abc import Callable

from pydantic import BaseModel

from leadline.client import Client, Json
from leadline.stored_studies import StoredStudies
from leadline_service.analysis import analysis_of
from leadline_service.fronts import front_of


class StoredCharts(StoredStudies):
    """Has these methods of `Client` too."""

    def analysis(self, study: str, *, tolerance: float | None = None) -> Json:
        found = self.store.studies.find(study)
        return analysis_of(self.store, found.id, tolerance).model_dump(mode="json")

    def chart(self, study: str, name: str, **query: int) -> Json:
        found, charts = self.store.studies.find(study), self.store.charts
        routes: dict[str, Callable[[], BaseModel]] = {
            "path": lambda: charts.path(found.id, query["limit"]),
            "failures": lambda: charts.failures(found.id, None, query["limit"]),
            "front": lambda: front_of(self.store, found),
            "fit": lambda: self.store.fit_curves(found.id),
        }
        return routes[name]().model_dump(mode="json")


Source = Client | StoredCharts
