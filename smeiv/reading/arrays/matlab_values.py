"""The values in a MATLAB file, in one form for all its versions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import limits
from ...data.errors import InputError
from ..tables.table import IS_EMPTY

LONGEST_TEXT = 1000  # Text is read only for the names and units of channels.
_MOST_ENTRIES = 20_000  # Each entry of a struct array or a cell array is parsed alone, which is slow.


@dataclass(frozen=True)
class Numbers:
    """A numeric array that is still in the file."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]


@dataclass(frozen=True)
class Unread:
    """A value that holds no samples."""

    reason: str


@dataclass(frozen=True)
class Elements:
    """A struct array or a cell array, in the order of MATLAB's linear index."""

    items: list["Value"]
    is_cell: bool
    members: tuple[str, ...] = ()  # the fields that version 7.3 stores apart, each of which has a position


# A float is a real scalar, a str is one row of text, and a dict is a struct.
Value = Numbers | Unread | Elements | float | str | dict[str, "Value"]

NOT_NUMERIC = Unread("is not a numeric array; save tables and other objects as plain arrays")
EMPTY = Unread(IS_EMPTY)
TOO_MANY = Unread("has too many elements to be read; save its channels as plain arrays")


class Allowance:
    """How many more entries of struct arrays and cell arrays are read from a file."""

    def __init__(self) -> None:
        self._left = _MOST_ENTRIES

    def grants(self, entries: int) -> bool:
        """Take this many entries if they are left."""
        granted = entries <= self._left
        self._left -= entries * granted
        return granted


def numbers_or_scalar(shape: tuple[int, ...], read: Callable[[], np.ndarray]) -> Value:
    """A real array. A scalar is read at once, since it may describe the arrays beside it."""
    return float(read().item()) if set(shape) <= {1} else Numbers(shape, read)


def name_from(raw: bytes) -> str:
    """Text in bytes whose encoding the file does not state."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def refuse_unpacked(size: int) -> None:
    """Stop if a file unpacks to this many bytes."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"it unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes")
