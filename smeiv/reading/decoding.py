"""From the bytes of a file to its lines."""

import codecs
import re

from ..errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(data: bytes, encoding: str | None) -> str:
    """The text, with every line ended by a line feed alone."""
    encoding = encoding or _marked(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"--encoding {encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} text ({error}); pass another --encoding") from None
        # Code pages agree on digits and delimiters, so a wrong one can garble names but not numbers.
        text = data.decode("utf-8", errors="surrogateescape")
        text = re.sub("[\udc80-\udcff]+", _as_windows_1252, text[:4096] if _is_binary(text) else text)
    if _is_binary(text):
        raise InputError(
            "it is not a text table, nor an .xlsx, .mat or .npz file; if it is text, pass --encoding"
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", errors="surrogateescape").decode("cp1252", errors="replace")


def _is_binary(text: str) -> bool:
    """Whether control characters are too many to be a serial logger's glitches."""
    start = text[:4096]
    return len(_CONTROL.findall(start)) > len(start) / 40


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or that zeros in every second byte do."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:1024:2], data[1:1024:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None
