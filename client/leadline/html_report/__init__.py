"""A study as one HTML file."""

from datetime import UTC, datetime
from importlib.metadata import version

from leadline.client import ApiError, Json
from leadline.html_report import trimming
from leadline.html_report.sources import Source
from leadline.report import study_text
from leadline_core.validation import StudyError
from leadline_service.dashboard.standalone import page


def html_report(source: Source, study: Json, analysis: Json) -> str:
    """`analysis` is as `attempted_analysis` gives it."""
    spec, study_id = study["spec"], study["id"]
    path = source.chart(study_id, "path", limit=trimming.MOST_ITERATIONS)
    failures = source.chart(study_id, "failures", limit=trimming.MOST_FAILURES)
    data = {
        "study": trimming.study(study),
        "analysis": analysis,
        "path": {"data": trimming.path(path)},
        "failures": trimming.failures(failures),
        "written_at": datetime.now(UTC).isoformat(),
        "release": version("leadline"),
    }
    if spec.get("objectives"):
        data["front"] = {"data": source.chart(study_id, "front")}
    if spec.get("fit"):
        data["fit"] = {"data": trimming.fit(source.chart(study_id, "fit"))}
    return page(study["name"], study_text(study, analysis.get("data")), data)


def attempted_analysis(source: Source, study_id: str, tolerance: float | None) -> Json:
    """The analysis as `data`, or else an `error`: no fault of it may cost the reader the rest.

    A tolerance that is refused is the user's fault, and is raised.
    """
    try:
        return {"data": source.analysis(study_id, tolerance=tolerance)}
    except Exception as error:
        status = error.status if isinstance(error, ApiError) else None
        if tolerance is not None and (isinstance(error, StudyError) or status == 422):
            raise
        return {"error": {"message": str(error) or type(error).__name__}}
