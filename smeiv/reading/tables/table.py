"""The form that every source takes before columns are chosen."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ... import limits
from ...errors import InputError
from .packed import PackedCells

Cells = Sequence[str] | np.ndarray

PREVIEW_ROWS = 500  # enough to tell what a column holds
IS_EMPTY = "is empty"  # the fault of an array with no elements
IS_CONTAINER = "is not a numeric array; choose one that lies in it, by its name or its position"
_LEAST_SHARE = 0.1  # of the rows: a shorter part is no cure to advise


@dataclass(frozen=True)
class Timing:
    """What a source says about the sampling of one channel. Times are in seconds."""

    period: float | None = None
    start: float | None = None  # on the channel's time axis
    clock: float | None = None  # the start by the computer's clock
    doubt: str = ""  # why the period cannot stand in for a time column
    axis: str = ""  # what the samples run along, if that is not time
    where: str = "the file"


@dataclass(frozen=True)
class Column:
    """One column, as text or as a typed array."""

    cells: Cells
    name: str = ""
    unit: str = ""  # from a row of units
    aliases: tuple[str, ...] = ()  # from the other rows of the header
    position: int = 0  # counted from 1
    matrix: str = ""  # the variable that this is a column of
    fault: str = ""  # why the column cannot be used
    numeric: bool = True  # whether it appears to hold numbers or times
    in_utc: bool = False  # whether its typed dates had a time zone
    skipped: Cells = ()  # its first cells above the requested rows
    titles: tuple[str, ...] = ()  # a channel's name as stored beside its data, and then shorter forms
    nested: bool = False  # whether it lies in a struct array or a cell array
    time_position: int | None = None  # the column that the source gives as this channel's time
    time_name: str = ""  # the same by name, until arrays have their positions
    timings: tuple[Timing, ...] = ()  # one for each segment of the source
    rows: Sequence[int] = ()  # the source's number for the row of each cell
    mark: str = ""  # the decimal mark, once it is known

    def take(self, indices: Sequence[int]) -> "Column":
        """The column with only these cells, in this order."""
        rows = array("q", map(self.rows.__getitem__, indices))
        if isinstance(self.cells, np.ndarray):
            return replace(self, cells=self.cells[list(indices)], rows=rows)
        cells = self.cells if isinstance(self.cells, list) else list(self.cells)
        return replace(self, cells=PackedCells([cells[index] for index in indices]), rows=rows)

    def error(self, index: int, reason: str) -> InputError:
        """The error for one cell, with its row and its column."""
        return InputError(f"row {self.rows[index]}: {self.label} holds {quote(self.cells[index])}, {reason}")

    def refuse(self, bad: ArrayLike, reason: str) -> None:
        """Stop at the first cell that `bad` marks. The reason ends in a cure, to which --rows is another."""
        if np.any(bad):
            raise self.error(int(np.argmax(bad)), reason + rows_advice(self.rows, bad))

    @property
    def kind(self) -> str:
        """NumPy's letter for the type of the cells, which is "U" for text."""
        return self.cells.dtype.kind if isinstance(self.cells, np.ndarray) else "U"

    @property
    def title(self) -> str:
        """The name that the column gives to a channel of the record."""
        return self.titles[0] if self.nested and self.titles else self.name

    @property
    def label(self) -> str:
        """How a message refers to the column."""
        return f'column "{self.title}"' if self.title else f"column {self.position}"


@dataclass(frozen=True)
class Table:
    """The columns within the requested rows, and what the source says about time."""

    columns: Sequence[Column]
    periods: frozenset[float] = frozenset()  # every sampling period that the source states
    implied_time: int | None = None  # the position to take as time if no name says so
    axis: str = ""  # the unit of the horizontal axis, if the source states one other than seconds
    time_unit: str = ""  # the unit that the source states for all times and periods without one of their own

    def listing(self) -> str:
        """The columns, for a message. Beside nested channels, those that cannot be used are left out."""
        if not any(column.name for column in self.columns):
            return f"There is no header, so the columns go by position: 1 to {len(self.columns)}"
        usable = [column for column in self.columns if not column.fault]
        shown = (usable if any(column.nested for column in usable) else self.columns)[:40]
        titles = [f" ({column.titles[0][-60:]})" if column.titles else "" for column in shown]
        entries = [f'{c.position} "{c.name[:40]}"{title}' for c, title in zip(shown, titles, strict=True)]
        more = f", and {len(self.columns) - len(shown)} more" if len(self.columns) > len(shown) else ""
        decoded = any(c.kind == "U" and not (c.fault or c.name.isascii()) for c in shown)
        garbled = " (if the names look garbled, pass --encoding)" if decoded else ""
        first = (shown[0].name, *shown[0].cells[:3])
        whole = len(self.columns) == 1 and any(len(str(cell).split()) > 1 for cell in first)
        unsplit = " (if the rows were not split, pass --delimiter, and --rows to leave out text)" * whole
        return f"The columns are {', '.join(entries)}{more}{garbled}{unsplit}"


def rows_advice(rows: Sequence[int], bad: ArrayLike) -> str:
    """The words " or pass --rows …" for the longest run of sound rows, or "" if the fault is everywhere."""
    ends = np.r_[-1, np.flatnonzero(bad), len(rows)]
    longest = int(np.argmax(np.diff(ends)))
    first, last = int(ends[longest]) + 1, int(ends[longest + 1]) - 1
    if last - first + 1 < max(2, _LEAST_SHARE * len(rows)):
        return ""
    return f" or pass --rows {min(rows[first], rows[last])}:{max(rows[first], rows[last])}"


def refuse_unpacked(size: int) -> None:
    """Stop if a file unpacks to this many bytes."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"it unpacks to more than the limit of {limits.MAX_FILE_BYTES:,} bytes")


def quote(cell: object) -> str:
    """A cell for a message: on one line, and short."""
    text = " ".join(str(cell).split())
    return f'"{text[:40]}…"' if len(text) > 40 else f'"{text}"'
