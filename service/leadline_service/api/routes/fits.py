"""The route for a calibration's long vectors, which its recommendation is too small to hold."""

from leadline_service.api.access import READERS, guarded
from leadline_service.api.problems import documented
from leadline_service.api.routes.studies import Id
from leadline_service.api.service import Served
from leadline_service.fit_views import FitCurves

router = guarded(READERS)
ROUTERS = (router,)


@router.get("/v1/studies/{id}/fit", responses=documented(404))
def get_fit(id: Id, service: Served) -> FitCurves:
    """The predictions at the recommendation beside the measurements, and the residuals."""
    return service.store.fit_curves(id)
