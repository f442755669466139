"""Stores the samples of an import, which come from a file or from another study."""

from leadline_core.validation import StudyError
from leadline_service.errors import Conflict
from leadline_service.exchange.intake import MAX_SAMPLES, Intake
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_service.views import View


class ImportReport(View):
    imported: int
    to_compare: int = 0
    """Samples with a fingerprint that is new to the study. It may yet refuse them."""
    repeated: int
    """Samples that the study had already, and did not take again."""
    skipped: int
    """Samples out of bounds, off a grid or against a known constraint, left out on request."""
    extra_columns: list[str]
    """Columns of numbers that the study does not name; they are kept as outputs."""
    ignored_columns: list[str]
    """Columns that the study does not name, and that hold something else."""


def read_study(store: Store, source_id: str, spec: StudySpec, skip_outside: bool = False) -> Intake:
    source, intake = store.export(source_id), Intake(spec, skip_outside)
    if source.spec.simulator != spec.simulator:
        raise Conflict(
            f"the study '{source.spec.name}' ran the simulator '{source.spec.simulator}', not "
            f"'{spec.simulator}'; if the two are the same, give them one `name` under [simulator]"
        )
    if unshared := sorted(source.spec.parameters.keys() ^ spec.parameters.keys()):
        raise Conflict(
            f"'{source.spec.name}' and '{spec.name}' do not both have the parameter "
            f"'{unshared[0]}'; one with min = max stands for a value that does not vary"
        )
    if source.count > MAX_SAMPLES and not skip_outside:
        raise StudyError.at(
            "", f"one import takes at most {MAX_SAMPLES} samples; export them, and import parts"
        )
    # What the source has found to be one model needs one comparison, or none.
    same = store.identities.same_model(source_id)
    for sample in source.samples():
        with intake.at(f"run {sample.run}"):
            known = {"fingerprint": same[-1]} if sample.fingerprint in same else {}
            intake.take(vars(sample) | known)
    intake.samples()
    return intake


def store_samples(
    store: Store, study_id: str, intake: Intake, actor: str | None = None
) -> ImportReport:
    samples = intake.samples()
    imported, to_compare = store.imports.add(study_id, samples, actor)
    return ImportReport(
        imported=imported,
        to_compare=to_compare,
        repeated=len(samples) - imported,
        skipped=intake.skipped,
        extra_columns=intake.extra_columns,
        ignored_columns=intake.ignored_columns,
    )
