"""Reading a user's file as text, however it was saved."""

import codecs
from pathlib import Path

from retortline.inputs.problems import BadInputError

SIZE_LIMIT = 32 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WESTERN_SIGNS = "\xa0°ºª€½¼¾®·\u2013\u2019"


def read_bytes(path: Path, first: int = SIZE_LIMIT + 1) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(first)
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > SIZE_LIMIT:
        raise BadInputError(f"{path}: is larger than the limit of {SIZE_LIMIT >> 20} MB")
    return data


def encoding_of(data: bytes, given: str | None) -> str | None:
    """A mark at its start goes before what was given. None is UTF-8, or a legacy code page."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), given):
        return marked
    if data[:200].count(0) > len(data[:200]) / 4:
        odd, even = data[1:200:2].count(0), data[0:200:2].count(0)
        return "utf-16-le" if odd >= even else "utf-16-be"
    return None


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Bytes that are not Unicode become escapes, which `has_unknown_letters` finds.

    A legacy code page cannot be told from its bytes. That matters only where such a letter is
    in a value that is used, so the caller decides.
    """
    encoding = encoding_of(data, encoding)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except LookupError:
        raise BadInputError(f"{path}: unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        raise BadInputError(f"{path}: byte {error.start}: is not {encoding} text") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")


def has_unknown_letters(text: str) -> bool:
    return any("\udc80" <= letter <= "\udcff" for letter in text)


def as_western(text: str) -> str:
    """Bytes that were not Unicode, read as a Western Windows saves them."""
    return text if text.isascii() else text.translate(_WESTERN)


def is_western(text: str) -> bool:
    """Text in another code page mostly turns into signs that no Western name has."""
    return all(
        not "\udc80" <= letter <= "\udcff"
        or letter >= "\udcc0"
        or as_western(letter) in _WESTERN_SIGNS
        for letter in text
    )
