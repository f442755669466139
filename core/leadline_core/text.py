"""Text in whatever encoding people and programs save it."""

import codecs
import math
import re

MAX_TEXT_LENGTH = 8000

WESTERN = "cp1252"
"""What text is taken for if it is no Unicode, and nobody names its encoding."""

_SAMPLE = 64
_OR_WESTERN = "leadline-western"
_COLOUR = re.compile(r"\x1b\[[0-9;?]{0,30}[A-Za-z]")
_UNFINISHED = re.compile(r"(\r|\x1b(\[[0-9;?]{0,30})?)\Z")


class Unreadable(ValueError):
    """Text with no meaning, or more than one."""


def _western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error(_OR_WESTERN, _western)


def unicode_form(data: bytes) -> str | None:
    """UTF-8, UTF-16 or UTF-32, as Python names it; None if the bytes are none of them.

    The library is not asked for a code page: a table of numbers has too few letters to tell one
    by, and a wrong one of two bytes a letter would swallow digits and delimiters.
    """
    from charset_normalizer import from_bytes

    # Nearly any bytes can be read as UTF-16 with no mark, but only such text begins with a zero.
    forms = ["utf_8", "utf_16", "utf_32", *(["utf_16_le", "utf_16_be"] if 0 in data[:2] else [])]
    found = from_bytes(data, cp_isolation=forms, threshold=math.inf).best()
    return None if found is None else found.encoding


def _form_by_head(data: bytes) -> str:
    """For text that may hold stray bytes further on, or may break off."""
    return unicode_form(data[: min(_SAMPLE, len(data) // 2 * 2)]) or "utf_8"


def unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def decode_exactly(data: bytes) -> str:
    """Text with Unix line ends. Bytes of an unknown code page stay, as surrogate escapes."""
    encoding = _form_by_head(data)
    try:
        text = data.decode(encoding, "surrogateescape" if "8" in encoding else "strict")
    except UnicodeDecodeError as error:
        form = encoding.upper().replace("_", "-")
        raise Unreadable(f"it starts as {form} but is damaged: {error.reason}") from None
    return unix_lines(text).lstrip("\ufeff").removesuffix("\x1a")


def as_western(text: str) -> str:
    """Text from `decode_exactly`, with its unknown bytes read as Windows-1252."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", _OR_WESTERN)


class Decoder:
    """Decodes a program's output piece by piece, with Unix line ends and no colour codes.

    Without a mark or a given encoding the text is UTF-8, and any other byte Windows-1252.
    Numbers are the same in every code page, so a wrong guess can only make a label differ.
    """

    def __init__(self, encoding: str | None = None) -> None:
        self._encoding = encoding
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._held = ""

    def decode(self, data: bytes, final: bool = False) -> str:
        if self._decoder is None:
            data = self._head = self._head + data
            if len(data) < _SAMPLE and not final:
                return ""
            self._decoder = self._choose(data)
        text = self._held + self._decoder.decode(data, final)
        unfinished = None if final else _UNFINISHED.search(text[-40:])
        self._held = unfinished[0] if unfinished else ""
        text = unix_lines(text.removesuffix(self._held)).replace("\ufeff", "")
        return _COLOUR.sub("", text) if "\x1b" in text else text

    def _choose(self, head: bytes) -> codecs.IncrementalDecoder:
        form = _form_by_head(head)
        is_marked = form != "utf_8" or head.startswith(codecs.BOM_UTF8)
        encoding = codecs.lookup(form if is_marked else self._encoding or form).name
        if encoding in ("utf-16", "utf-32") and not is_marked:
            encoding += "-le"
        errors = _OR_WESTERN if encoding.startswith("utf-8") else "replace"
        return codecs.getincrementaldecoder(encoding)(errors)


def decode(data: bytes, encoding: str | None = None) -> str:
    return Decoder(encoding).decode(data, final=True)


def quoted(text: str, limit: int = 80) -> str:
    return repr(text if len(text) <= limit else text[:limit] + "…")


def clean_text(text: str, limit: int = MAX_TEXT_LENGTH) -> str:
    """Replace NUL and lone surrogates, which databases refuse, and keep both ends of long text."""
    if len(text) > limit:
        head = limit // 4
        text = f"{text[:head]} … {text[head + 3 - limit :]}"
    return text.replace("\0", "\ufffd").encode("utf-8", "replace").decode()
