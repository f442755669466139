"""The sheets of an .xlsx or .ods workbook as text, to be read like any other table."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Sequence
from xml.parsers import expat

from leadline_core.numbers import UNCOMPUTED
from leadline_core.text import Unreadable, quoted, unix_lines
from leadline_core.values import MAX_EXACT_INTEGER

DELIMITER = "\t"
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 10_000_000
"""From A1 to the last row and column in use, in all sheets: calamine holds the empty ones too."""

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
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]+)")


def is_workbook(head: bytes) -> bool:
    """Whether a file's first bytes are those of a workbook, readable or not."""
    return head.startswith((_ZIP, _OLE))


def read_workbook(data: bytes, decimal: str = ".", one_line: bool = False) -> dict[str, str]:
    """The visible sheets that hold anything, by name, with cells divided by `DELIMITER`.

    Rows and columns keep their places. A formula gives its saved value, and numbers get the
    `decimal` mark. With `one_line`, a line break inside a cell becomes a space.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(_OLE):
        raise Unreadable(
            "it is an .xls workbook, or has a password; save it as .xlsx, .ods or CSV without one"
        )
    try:
        book = CalamineWorkbook.from_filelike(_prepared(data))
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


def _prepared(data: bytes) -> io.BytesIO:
    """A copy that is known to fit in memory, with error values as text: calamine blanks them."""
    copy, cells = io.BytesIO(), 0
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        names = dict.fromkeys(source.namelist())
        if "xl/workbook.xml" not in names and "content.xml" not in names:
            raise Unreadable(
                "it is a zip archive, but no .xlsx or .ods workbook; unpack it, or save it as one"
            )
        if sum(entry.file_size for entry in source.infolist()) > MAX_UNPACKED_BYTES:
            raise Unreadable(
                f"the workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
            )
        for name in names:
            with source.open(name) as file:
                part = file.read(source.getinfo(name).file_size)
            if name == "content.xml" or b"sheetData" in part:
                cells += _Extent().of(part)
                part = _ERROR_MARKS.sub(b"", _ERROR_TYPE.sub(rb"\1str", part))
                part = _UNCOMPUTED.sub(rb'<c\1 t="str"><v>%b</v></c>' % UNCOMPUTED.encode(), part)
                if b"table:formula" in part:
                    part = _BARE_CELL.sub(_marked_if_uncomputed, part)
            target.writestr(name, part)
    if cells > MAX_CELLS:
        raise Unreadable(
            f"the workbook's sheets span {cells} cells, and the limit is {MAX_CELLS}; "
            "clear any cells far from the table, or save it as CSV"
        )
    copy.seek(0)
    return copy


def _marked_if_uncomputed(cell: re.Match[bytes]) -> bytes:
    keys = dict(re.findall(rb"""([\w:-]+)=("[^"]*"|'[^']*')""", cell[1]))
    if b"table:formula" not in keys or any(key.endswith(b"value") for key in keys):
        return cell[0]
    keys[b"office:value-type"] = b'"string"'
    attributes, text = b" ".join(map(b"=".join, keys.items())), UNCOMPUTED.encode()
    return b"<table:table-cell %b><text:p>%b</text:p></table:table-cell>" % (attributes, text)


class _Extent:
    """Counts the cells that the sheets in a part span, from its tags alone, in either format."""

    def __init__(self) -> None:
        self._cells = self._row = self._column = self._height = self._width = 0

    def of(self, part: bytes) -> int:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(part, True)
        return self._cells + self._height * self._width

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                self._column += 1
                if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                    self._column, self._row = _column_number(place[1]), int(place[2])
            case "v" | "is" | "f":
                self._use()
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "table-row":
                self._row += int(attributes.get("table:number-rows-repeated", 1))
                self._column = 0
            case "table-cell" | "covered-table-cell":
                self._column += int(attributes.get("table:number-columns-repeated", 1))
                if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                    self._use()
            case "table":
                self._cells += self._height * self._width
                self._row = self._height = self._width = 0

    def _use(self) -> None:
        self._height, self._width = max(self._height, self._row), max(self._width, self._column)


def _column_number(letters: str) -> int:
    return sum((ord(c) - ord("A") + 1) * 26**at for at, c in enumerate(reversed(letters.upper())))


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
        text = re.sub(r"\.[0-9]{3}\Z", r"\g<0>0", repr(value))
    return text.replace(".", decimal)


def _scientific(value: float) -> str:
    return short if float(short := f"{value:.14e}") == value else f"{value:.16e}"
