"""Routes for charts: a study's data, thinned so that their cost does not grow with it."""

from leadline_service.api.access import READERS, guarded

router = guarded(READERS)
ROUTERS = (router,)
