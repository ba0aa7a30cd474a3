"""From the bytes of a file to its text, a block at a time."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from ...data.errors import InputError

_BLOCK_BYTES = 2**18  # small beside a large file, and large enough to tell a format by the first block
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(file: IO[bytes], encoding: str | None) -> Iterator[str]:
    """The text in blocks, with every line ended by a line feed alone."""
    held = ""
    for index, block in enumerate(_blocks(file, encoding)):
        if index == 0 and _is_binary(block):
            raise InputError(
                "it is not a text table, nor an .xlsx, .mat or .npz file; if it is text, pass --encoding"
            )
        block = held + block.replace("\ufeff", "")
        # The next block shows whether these end a line or the file.
        text = block.rstrip("\r\x1a") or block[:-2]
        held = block[len(text) :]
        yield _line_feeds(text)
    yield _line_feeds(held.rstrip("\x1a"))


def _line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _blocks(file: IO[bytes], encoding: str | None) -> Iterator[str]:
    file.seek(0)
    data = file.read(_BLOCK_BYTES)
    encoding = encoding or _marked(data)
    try:
        if encoding:
            "".encode(encoding)  # This refuses codecs that are not for text, which the next line takes.
        decoder = codecs.getincrementaldecoder(_with_order(encoding or "utf-8", data))
    except (LookupError, TypeError, UnicodeError):
        raise InputError(f"--encoding {encoding!r} is not a known text encoding") from None
    decoding = decoder("strict" if encoding else "surrogateescape")
    while data:
        following = file.read(_BLOCK_BYTES)
        try:
            text = decoding.decode(data, final=not following)
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise InputError(f"it is not valid {encoding} text ({reason}); pass another --encoding") from None
        # Code pages agree on digits and delimiters, so a wrong one can garble names but not numbers.
        yield text if text.isascii() else re.sub("[\udc80-\udcff]+", _as_windows_1252, text)
        data = following


def _with_order(encoding: str, start: bytes) -> str:
    """The codec's name. Those for UTF-16 and UTF-32 need a byte order where the file has no mark."""
    name = codecs.lookup(encoding).name
    unmarked = not start.startswith(tuple(mark for mark, _ in _MARKS))
    return f"{name}-le" if unmarked and name in ("utf-16", "utf-32") else name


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
