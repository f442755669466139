"""Imports a file, or another study's samples, into a study."""

import re

from leadline_core.lenient_json import parse_json
from leadline_core.tables.files import TEXT_FILE, BadRow, Limits, TableText, open_tables
from leadline_core.tables.numbers import Decimal
from leadline_core.text import Unreadable
from leadline_core.validation import StudyError
from leadline_service.errors import Conflict
from leadline_service.exchange.faults import BadValue
from leadline_service.exchange.intake import MAX_SAMPLES, Intake
from leadline_service.exchange.rows import read_rows
from leadline_service.exchange.sheet import find_sheet
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_service.store.history.imports import Imports
from leadline_service.views import View

LIMITS = Limits(
    size=256 * 2**20,
    lines=2**21,
    rows=MAX_SAMPLES,
    numbers=MAX_SAMPLES,
    advice="import it in parts",
)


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


def read_file(
    data: bytes,
    spec: StudySpec,
    skip_outside: bool = False,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Intake:
    """A workbook, CSV or JSON Lines, told apart by how the file begins."""
    intake = Intake(spec, skip_outside)
    try:
        texts = open_tables(data, LIMITS, decimal, encoding)
        if TEXT_FILE in texts:
            _read_text(texts[TEXT_FILE], intake, decimal)
        else:
            read_rows(find_sheet(texts, spec), intake, decimal)
    except BadRow as error:
        raise StudyError.at(f"row {error.number}", error.cause) from None
    except Unreadable as error:
        raise StudyError.at("", f"the file cannot be read: {error}") from None
    intake.samples()
    return intake


def read_study(store: Store, source_id: str, spec: StudySpec, skip_outside: bool = False) -> Intake:
    source, intake = store.export(source_id), Intake(spec, skip_outside)
    if source.spec.simulator != spec.simulator:
        raise Conflict(
            f"the study '{source.spec.name}' ran the simulator '{source.spec.simulator}', not "
            f"'{spec.simulator}'; if the two are the same, export it and import the file"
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
    imported, to_compare = Imports(store.database).add(study_id, samples, actor)
    return ImportReport(
        imported=imported,
        to_compare=to_compare,
        repeated=len(samples) - imported,
        skipped=intake.skipped,
        extra_columns=intake.extra_columns,
        ignored_columns=intake.ignored_columns,
    )


def _read_text(text: TableText, intake: Intake, decimal: Decimal | None) -> None:
    head = "".join(text.head(LIMITS.size))
    if not head.strip():
        raise StudyError.at("", "the file is empty")
    try:
        if re.match(r'\s*\[\s*\{\s*"', head):
            _read_array(text, intake)
        elif re.match(r'(\s*+(#|//|```).*+)*+\s*\{\s*"', head):
            _read_lines(text, intake)
        else:
            read_rows(find_sheet({TEXT_FILE: text}, intake.spec), intake, decimal)
        intake.samples()
    except StudyError as error:
        if doubt := text.doubt(str(error)):
            raise StudyError([*error.faults, ("", doubt)]) from None
        raise
    if intake.skipped and (doubt := text.doubt(_unseen_choice(intake))):
        raise StudyError.at("", f"samples with unknown choices were not skipped, since {doubt}")


def _unseen_choice(intake: Intake) -> str:
    """One that is not ASCII, if no sample has any such: a wrong code page garbles them all."""
    choices = (c for parameter in intake.spec.parameters.values() for c in parameter.choices or ())
    words = [choice for choice in choices if isinstance(choice, str) and not choice.isascii()]
    seen = {value for sample in intake.samples() for value in sample.parameters.values()}
    return words[0] if words and seen.isdisjoint(words) else ""


def _check_count(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise LIMITS.passed(f"{MAX_SAMPLES} samples")


def _read_lines(text: TableText, intake: Intake) -> None:
    _check_count(sum(line.lstrip().startswith("{") for line in text.lines()))
    for number, line in enumerate(text.lines(), 1):
        line = line.lstrip("\ufeff").strip()
        if not line or line.startswith(("#", "//", "```")):
            continue
        with intake.at(f"line {number}"):
            try:
                sample = parse_json(line)
            except Unreadable as error:
                cause = str(error).removesuffix(" on line 1")
                raise BadValue("", f"{cause} (JSON Lines has one whole sample a line)") from None
            intake.take(sample)


def _read_array(text: TableText, intake: Intake) -> None:
    whole = text.whole()
    _check_count(len(re.findall(r'"parameters"(?=\s*:\s*\{)', whole)))
    for number, sample in enumerate(parse_json(whole), 1):
        with intake.at(f"sample {number}"):
            intake.take(sample)
