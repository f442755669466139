"""Small .xlsx and .ods files. A text that begins with # is an error value, and None is no cell.

One that begins with =A is a formula that has not been computed.
"""

import io
import zipfile
from xml.sax.saxutils import escape

_OFFICE = "http://schemas.openxmlformats.org"
_RELATION = f"{_OFFICE}/officeDocument/2006/relationships"
_MAIN = f'xmlns="{_OFFICE}/spreadsheetml/2006/main"'


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return data.getvalue()


def edited(workbook, old, new, **parts):
    """With a text replaced wherever it stands, and more parts in the folder xl."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as book:
        held = {name: book.read(name).decode().replace(old, new) for name in book.namelist()}
    return zipped(held | {f"xl/{name}.xml": text for name, text in parts.items()})


def repeating(rows=100_000, characters=32_000):
    """An .xlsx file of a few kilobytes, whose rows all refer to one long string."""
    body = '<row><c t="s"><v>0</v></c></row>' * rows
    strings = f"<sst {_MAIN}><si><t>{'x' * characters}</t></si></sst>"
    return edited(xlsx({"Runs": []}), "<sheetData>", f"<sheetData>{body}", sharedStrings=strings)


def xlsx(sheets, hidden=(), far=None):
    """`sheets` are rows by name. `far` is the row and the column, from 1 to 26, of a stray cell."""
    parts, listed, links = {}, "", []
    for number, (name, rows) in enumerate(sheets.items(), 1):
        numbered = list(enumerate(rows, 1)) + (
            [(far[0], [None] * (far[1] - 1) + [1])] if far else []
        )
        body = "".join(
            f'<row r="{at}">'
            + "".join(_xlsx_cell(f"{chr(65 + c)}{at}", value) for c, value in enumerate(row))
            + "</row>"
            for at, row in numbered
        )
        path = f"worksheets/sheet{number}.xml"
        parts[f"xl/{path}"] = f"<worksheet {_MAIN}><sheetData>{body}</sheetData></worksheet>"
        state = "hidden" if name in hidden else "visible"
        listed += f'<sheet name="{name}" sheetId="{number}" state="{state}" r:id="r{number}"/>'
        links.append((f"r{number}", "worksheet", path))
    parts["xl/workbook.xml"] = (
        f'<workbook {_MAIN} xmlns:r="{_RELATION}"><sheets>{listed}</sheets></workbook>'
    )
    parts["xl/_rels/workbook.xml.rels"] = _relationships(links)
    parts["_rels/.rels"] = _relationships([("r1", "officeDocument", "xl/workbook.xml")])
    return zipped(parts)


def _relationships(links):
    body = "".join(
        f'<Relationship Id="{key}" Type="{_RELATION}/{kind}" Target="{path}"/>'
        for key, kind, path in links
    )
    return f'<Relationships xmlns="{_OFFICE}/package/2006/relationships">{body}</Relationships>'


def _xlsx_cell(place, value):
    if value is None:
        return ""
    if isinstance(value, bool):
        return f'<c r="{place}" t="b"><v>{value:d}</v></c>'
    if not isinstance(value, str):
        return f'<c r="{place}"><v>{value!r}</v></c>'
    if value.startswith("=A"):
        return f'<c r="{place}"><f>{value[1:]}</f><v/></c>'
    if value.startswith("#"):
        return f'<c r="{place}" t="e"><f>1/0</f><v>{value}</v></c>'
    return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'


def ods(sheets, hidden=(), far=None):
    """Takes what `xlsx` takes."""
    tables = ""
    for name, rows in sheets.items():
        body = "".join(map(_ods_row, rows))
        if far:
            body += _ods_gap(far[0] - len(rows) - 1) + _ods_row([None] * (far[1] - 1) + [1])
        else:
            # As LibreOffice ends a sheet whose columns are formatted.
            body += _ods_gap(2**20 - len(rows))
        style = ' table:style-name="hidden"' * (name in hidden)
        tables += f'<table:table table:name="{name}"{style}>{body}</table:table>'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "calcext")
    )
    content = (
        f"<office:document-content {spaces}><office:automatic-styles>"
        '<style:style style:name="hidden" style:family="table">'
        '<style:table-properties table:display="false"/></style:style></office:automatic-styles>'
        f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        "</office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(
        {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content}
    )


def _ods_row(row):
    return f"<table:table-row>{''.join(map(_ods_cell, row or [None]))}</table:table-row>"


def _ods_gap(rows):
    return (
        f'<table:table-row table:number-rows-repeated="{rows}">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )


def _ods_cell(value):
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, bool):
        flag = str(value).lower()
        return f'<table:table-cell office:value-type="boolean" office:boolean-value="{flag}"/>'
    if not isinstance(value, str):
        return f'<table:table-cell office:value-type="float" office:value="{value!r}"/>'
    if value.startswith("=A"):
        return f'<table:table-cell table:formula="of:{escape(value)}" office:value-type="float"/>'
    error = ' office:string-value="" calcext:value-type="error"' * value.startswith("#")
    text = "".join(f"<text:p>{escape(line)}</text:p>" for line in value.split("\n"))
    return f'<table:table-cell office:value-type="string"{error}>{text}</table:table-cell>'
