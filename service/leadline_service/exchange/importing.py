"""Imports a file, or another study's samples, into a study."""

import re

from leadline_core.lenient_json import parse_json
from leadline_core.tables.numbers import Decimal
from leadline_core.tables.workbooks import is_workbook
from leadline_core.text import Unreadable, as_western, decode_exactly
from leadline_core.validation import StudyError
from leadline_service.errors import Conflict
from leadline_service.exchange.faults import BadValue
from leadline_service.exchange.intake import Intake
from leadline_service.exchange.rows import read_rows
from leadline_service.exchange.sheet import sheet_in_text, sheet_in_workbook
from leadline_service.spec import StudySpec
from leadline_service.store import Store
from leadline_service.store.history.imports import Imports
from leadline_service.views import View

_MAX_LINES = 2**21
"""Twice what a spreadsheet holds. A line costs memory even if it is empty."""

_GZIP = b"\x1f\x8b"


class ImportReport(View):
    imported: int
    repeated: int
    """Samples that the study had already, and did not take again."""
    skipped: int
    """Samples out of bounds, off a grid or against a known constraint, left out on request."""
    extra_columns: list[str]
    """Columns of numbers that the study does not name; they are kept as outputs."""
    ignored_columns: list[str]
    """Columns that the study does not name, and that hold something else."""


def read_file(
    data: bytes, spec: StudySpec, skip_outside: bool = False, decimal: Decimal | None = None
) -> Intake:
    """A workbook, CSV or JSON Lines, told apart by how the file begins."""
    if data.startswith(_GZIP):
        raise StudyError.at("", "the file is compressed; unpack it first")
    intake = Intake(spec, skip_outside)
    try:
        if is_workbook(data):
            read_rows(sheet_in_workbook(data, spec, decimal or "."), intake, decimal)
        else:
            _read_text(decode_exactly(data), intake, decimal)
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
    for sample in source.samples():
        with intake.at(f"run {sample.run}"):
            intake.take(vars(sample))
    intake.samples()
    return intake


def store_samples(
    store: Store, study_id: str, intake: Intake, actor: str | None = None
) -> ImportReport:
    samples = intake.samples()
    imported = Imports(store.database).add(study_id, samples, actor)
    return ImportReport(
        imported=imported,
        repeated=len(samples) - imported,
        skipped=intake.skipped,
        extra_columns=intake.extra_columns,
        ignored_columns=intake.ignored_columns,
    )


def _read_text(text: str, intake: Intake, decimal: Decimal | None) -> None:
    if not text.strip():
        raise StudyError.at("", "the file is empty")
    if text.count("\n") > _MAX_LINES:
        raise StudyError.at("", f"the file has more than {_MAX_LINES} lines; import parts")
    if re.match(r'\s*\[\s*\{\s*"', text):
        _read_array(as_western(text), intake)
    elif re.match(r'(\s*+(#|//|```).*+)*+\s*\{\s*"', text):
        _read_lines(as_western(text), intake)
    else:
        read_rows(sheet_in_text(text, intake.spec), intake, decimal)


def _read_lines(text: str, intake: Intake) -> None:
    for number, line in enumerate(text.split("\n"), 1):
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


def _read_array(text: str, intake: Intake) -> None:
    for number, sample in enumerate(parse_json(text), 1):
        with intake.at(f"sample {number}"):
            intake.take(sample)
