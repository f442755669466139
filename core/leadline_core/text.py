"""Text in whatever encoding people and programs save it."""

import codecs
import re

MAX_TEXT_LENGTH = 8000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 64
_WESTERN = "leadline-western"
_COLOUR = re.compile(r"\x1b\[[0-9;?]{0,30}[A-Za-z]")
_UNFINISHED = re.compile(r"(\r|\x1b(\[[0-9;?]{0,30})?)\Z")


class Unreadable(ValueError):
    """Text with no meaning, or more than one."""


def _western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _western)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that the first bytes show: by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:_SAMPLE:2], head[1:_SAMPLE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 8 * letters.count(0) < len(letters):
            return encoding
    return None


def unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def decode_exactly(data: bytes) -> str:
    """Text with Unix line ends. Bytes of an unknown code page stay, as surrogate escapes."""
    encoding = marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding, "surrogateescape" if "8" in encoding else "strict")
    except UnicodeDecodeError as error:
        raise Unreadable(
            f"it starts as {encoding.upper()} but is damaged: {error.reason}"
        ) from None
    return unix_lines(text).lstrip("\ufeff").removesuffix("\x1a")


def as_western(text: str) -> str:
    """Text from `decode_exactly`, with its unknown bytes read as Windows-1252."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", _WESTERN)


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
        encoding = codecs.lookup(marked_encoding(head) or self._encoding or "utf-8").name
        if encoding in ("utf-16", "utf-32") and not any(head.startswith(m) for m, _ in _MARKS):
            encoding += "-le"
        errors = _WESTERN if encoding.startswith("utf-8") else "replace"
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
