"""What a cell holds, as far as its text shows."""

import re
import unicodedata

# Excel's and LibreOffice's error values, in the languages that are met most.
ERROR = (
    r"(?:#[¡¿]?(?:DIV/0|NULL|NUM|REF|VALUE|SPILL|CALC|WERT|ZAHL|BEZUG|VALEUR|NOMBRE|VALOR|VALORE"
    r"|ДЕЛ/0|ЗНАЧ|NAME|NOM|NOME|UNCOMPUTED)[!?]|#(?:N/[ABD]|NV|Н/Д)|Err:[0-9]{3})"
)
_VALUE = re.compile(
    r"[-+−]?(?:[$€£¥₹₩₽] ?)?(?:[.,]?[0-9](?:[-+0-9.,eEdD]|['’ \xa0\u2009\u202f][0-9]{3})*"
    rf"(?:\s?[$€£¥₹₩₽])?|(?i:nan|inf|infinity))|\*{{3,}}|{ERROR}"
)
_ERROR = re.compile(ERROR)
_UNDEFINED = re.compile(r"NA|N/A|[-+]?(?i:[qs]?nan[qs]?(?:\(\w*\))?)|")
_BEGINS_NUMBER = re.compile(r"[-+−(\[$€£¥₹₩₽\s]*[.,]?\d")
_UNIT_WITH_DIGITS = re.compile(r"[(\[]?(?:1 ?/ ?[^\W\d]|10\^|1\]\Z)")
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|variance"
    r"|std|std?\.? ?dev|standard deviation|summe|mittelwert|moyenne)[.:]?",
    re.IGNORECASE,
)
_GAPS = re.compile(r"[\s_\-\u00ad\u200b-\u200f\u2060\ufeff]+")


def is_value(cell: str) -> bool:
    """A number, or what stands where one went wrong: NaN, `*****`, `#DIV/0!`."""
    return bool(_VALUE.fullmatch(cell))


def is_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell))


def is_undefined(cell: str) -> bool:
    """Empty, NA or NaN."""
    return bool(_UNDEFINED.fullmatch(cell))


def may_be_unit(cell: str) -> bool:
    """`kg`, `-` and `1/s` may be; `12 kg` is a damaged number."""
    if _UNIT_WITH_DIGITS.match(cell):
        return True
    return not is_value(cell) and not _BEGINS_NUMBER.match(cell)


def is_summary(cell: str) -> bool:
    """The label of a row that sums up the others, such as `Total`."""
    return bool(_SUMMARY.fullmatch(cell))


def folded(name: str) -> str:
    """The same for names that differ in letter case, spaces, hyphens or underscores."""
    return _GAPS.sub("", unicodedata.normalize("NFKC", name).casefold()) or name.strip()
