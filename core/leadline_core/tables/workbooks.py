"""The sheets of an .xlsx or .ods workbook as text, to be read like any other table."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Sequence
from xml.parsers import expat

from leadline_core.numbers import UNCOMPUTED
from leadline_core.tables.workbook_size import sheet_parts
from leadline_core.text import Unreadable, quoted, unix_lines
from leadline_core.values import MAX_EXACT_INTEGER

DELIMITER = "\t"

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
_ERROR_MARKS = re.compile(rb'office:string-value=""|calcext:value-type="error"')
_UNCOMPUTED = re.compile(
    rb"""<c((?: [rs]="\w+")*)(?: t="n")?><f[^<>]*(?:/>|>[^<>]*</f>)(?:<v ?/>|<v></v>)?</c>"""
)
"""A formula with no saved value. As an empty cell it would let the row before pass for the last."""
_BARE_CELL = re.compile(
    rb"""<table:table-cell((?:\s+[\w:-]+=(?:"[^"]*"|'[^']*'))+)\s*(?:/>|>\s*</table:table-cell>)"""
)
"""One of an .ods file with no paragraph. A formula that has given empty text has an empty one."""
_BUILT_IN_TIME = re.compile(rb"""(<(?:\w+:)?xf\s[^<>]*?\bnumFmtId=["'])(?:1[89]|2[01]|4[5-7])\b""")
_FORMAT = re.compile(rb'(?<=\sformatCode=")[^"]*')
_LITERALS = re.compile(rb"(?i)&quot;.*?&quot;|&\w+;|[\\_*].|\[[^][]*\]|AM/PM")
_ODS_TIME = re.compile(
    rb'office:time-value="(-?)P(?:([0-9]+)D)?T(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9.]+)S)?"'
)


def is_workbook(head: bytes) -> bool:
    """Whether a file's first bytes are those of a workbook, readable or not."""
    return head.startswith((_ZIP, _OLE))


def read_workbook(
    data: bytes, decimal: str = ".", one_line: bool = False, most_rows: int | None = None
) -> dict[str, str]:
    """The visible sheets that hold anything, by name, with cells divided by `DELIMITER`.

    Rows and columns keep their places. A formula gives its saved value, and numbers get the
    `decimal` mark. With `one_line`, a line break inside a cell becomes a space. `most_rows` lets a
    table that is too long for the caller be refused unread.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(_OLE):
        raise Unreadable(
            "it is an .xls workbook, or has a password; save it as .xlsx, .ods or CSV without one"
        )
    try:
        book = CalamineWorkbook.from_filelike(_prepared(data, most_rows))
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        }
    except Unreadable:
        raise
    except (
        *(CalamineError, zipfile.BadZipFile, zlib.error, expat.ExpatError),
        *(EOFError, OSError, OverflowError, RuntimeError, ValueError),
    ) as error:
        raise Unreadable(f"it is a damaged workbook or zip archive: {error}") from None
    texts = {name: _text(rows, decimal, one_line) for name, rows in sheets.items()}
    if not (texts := {name: text for name, text in texts.items() if text.strip()}):
        raise Unreadable("the workbook's visible sheets are empty")
    return texts


def only_sheet(names: Collection[str]) -> str:
    """The one sheet that has the table. To choose among several would be a guess."""
    if len(names) > 1:
        listed = " and ".join(map(quoted, list(names)[:2]))
        raise Unreadable(f"the sheets {listed} both hold such a table; hide or remove all but one")
    return next(iter(names))


def _prepared(data: bytes, most_rows: int | None) -> io.BytesIO:
    """A copy that is known to fit in memory, with error values as text and times as numbers.

    calamine blanks the former, and rounds the latter.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        names = dict.fromkeys(source.namelist())
        if "xl/workbook.xml" not in names and "content.xml" not in names:
            raise Unreadable(
                "it is a zip archive, but no .xlsx or .ods workbook; unpack it, or save it as one"
            )
        sheets = sheet_parts(source, most_rows)
        for name in names:
            with source.open(name) as file:
                part = file.read(source.getinfo(name).file_size)
            if name in sheets:
                part = _ERROR_MARKS.sub(b"", _ERROR_TYPE.sub(rb"\1str", part))
                part = _UNCOMPUTED.sub(rb'<c\1 t="str"><v>%b</v></c>' % UNCOMPUTED.encode(), part)
                if b"table:formula" in part:
                    part = _BARE_CELL.sub(_marked_if_uncomputed, part)
                part = _ODS_TIME.sub(_in_days, part)
            elif name == "xl/styles.xml":
                part = _FORMAT.sub(_plain_unless_date, _BUILT_IN_TIME.sub(rb"\g<1>0", part))
            target.writestr(name, part)
    copy.seek(0)
    return copy


def _plain_unless_date(code: re.Match[bytes]) -> bytes:
    """A date stays text: it is often what a spreadsheet has made of a number such as 1.5."""
    is_date = re.search(rb"(?i)[dy]|mmm", _LITERALS.sub(b"", code[0][:255]))
    return code[0] if is_date else b"0"


def _in_days(time: re.Match[bytes]) -> bytes:
    days, hours, minutes, seconds = (float(count or 0) for count in time.groups()[1:])
    value = days + (3600 * hours + 60 * minutes + seconds) / 86400
    return b'office:value="%b%r"' % (time[1], value)


def _marked_if_uncomputed(cell: re.Match[bytes]) -> bytes:
    keys = dict(re.findall(rb"""([\w:-]+)=("[^"]*"|'[^']*')""", cell[1]))
    if b"table:formula" not in keys or any(key.endswith(b"value") for key in keys):
        return cell[0]
    keys[b"office:value-type"] = b'"string"'
    attributes, text = b" ".join(map(b"=".join, keys.items())), UNCOMPUTED.encode()
    return b"<table:table-cell %b><text:p>%b</text:p></table:table-cell>" % (attributes, text)


def _text(rows: Iterable[Sequence[object]], decimal: str, one_line: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=DELIMITER, lineterminator="\n")
    for row in rows:
        cells = (unix_lines(_cell(value, decimal)) for value in row)
        writer.writerow(cell.replace("\n", " ") if one_line else cell for cell in cells)
    return text.getvalue()


def _cell(value: object, decimal: str) -> str:
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        # An exponent shows that a long seed has lost digits.
        text = f"{value:.0f}" if abs(value) <= MAX_EXACT_INTEGER else _scientific(value)
    else:
        # With a fourth decimal, 1.234 cannot be taken for thousands.
        text = repr(value)
        text += "0" if text[-4:-3] == "." and "e" not in text else ""
    return text.replace(".", decimal)


def _scientific(value: float) -> str:
    return short if float(short := f"{value:.14e}") == value else f"{value:.16e}"
