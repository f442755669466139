"""The analysis of a stored study."""

from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_solvers.analysis import Analysis, analyze
from leadline_solvers.analysis.study import most_samples


def analysis_of(store: Store, study_id: str, tolerance: float | None = None) -> Analysis:
    """What `GET /v1/studies/{id}/analysis` answers. It takes up to a few seconds."""
    study = store.studies.get(study_id)
    spec, answer = StudySpec.model_validate(study.spec), study.recommendation
    records = store.records(study.id, answer.parameters, most_samples(spec))
    total = max(study.runs_used + study.runs_imported, len(records))
    if study.runs_imported and not study.has_answer:
        # All that it says is about the answer, and the start that stands in for one has not run.
        records, total = [], 0
    found = analyze(spec, answer, records, tolerance=tolerance, total=total)
    if study.mixed_from is not None:
        found.notes.append("it takes the samples of two different models as those of one")
    return found
