"""Reads the samples in a file. It loads no store and no solver, so a command refuses quickly."""

import re

from leadline_core.lenient_json import parse_json
from leadline_core.tables.files import (
    HEAD_CHARACTERS,
    TEXT_FILE,
    BadRow,
    Limits,
    TableText,
    open_tables,
)
from leadline_core.tables.numbers import Decimal
from leadline_core.text import Unreadable
from leadline_core.validation import StudyError
from leadline_service.exchange.faults import BadValue
from leadline_service.exchange.intake import MAX_SAMPLES, Intake
from leadline_service.exchange.rows import read_rows
from leadline_service.exchange.sheet import find_sheet
from leadline_service.spec import StudySpec

LIMITS = Limits(
    size=256 * 2**20,
    lines=2**21,
    rows=MAX_SAMPLES,
    numbers=MAX_SAMPLES,
    advice="import it in parts",
)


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


def _read_text(text: TableText, intake: Intake, decimal: Decimal | None) -> None:
    head = text.text(HEAD_CHARACTERS)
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
    whole = text.text()
    _check_count(len(re.findall(r'"parameters"(?=\s*:\s*\{)', whole)))
    for number, sample in enumerate(parse_json(whole), 1):
        with intake.at(f"sample {number}"):
            intake.take(sample)
