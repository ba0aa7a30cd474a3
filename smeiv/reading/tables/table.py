"""The form that every source takes before columns are chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError

Cells = Sequence[str] | np.ndarray

PREVIEW_ROWS = 500  # enough to tell what a column holds, and little to keep of each
IS_EMPTY = "is empty"  # the fault of an array with no elements
IS_CONTAINER = "is not a numeric array; choose one that lies in it, by its name or its position"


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
    """One column, as text or as a typed array. Until it is loaded, it has only its first cells."""

    position: int  # counted from 1
    cells: Cells
    name: str = ""
    unit: str = ""  # from a row of units
    aliases: tuple[str, ...] = ()  # from the other rows of the header
    matrix: str = ""  # the variable that this is a column of
    fault: str = ""  # why the column cannot be used
    numeric: bool = True  # whether it appears to hold numbers or times
    in_utc: bool = False  # whether its typed dates had a time zone
    skipped: Cells = ()  # its first cells above the requested rows
    titles: tuple[str, ...] = ()  # a channel's name as stored beside its data, and then shorter forms
    nested: bool = False  # whether it lies in a struct array or a cell array
    time_position: int | None = None  # the column that the source gives as this channel's time
    timings: tuple[Timing, ...] = ()  # one for each segment of the source

    @property
    def title(self) -> str:
        """The name that the column gives to a channel of the record."""
        return self.titles[0] if self.nested and self.titles else self.name

    @property
    def label(self) -> str:
        """How a message refers to the column."""
        return f'column "{self.title}"' if self.title else f"column {self.position}"


Loaded = tuple[Sequence[int], list[Column]]  # the source's number for each row, and whole columns


@dataclass(frozen=True)
class Table:
    """A preview of each column, the way to load some of them, and what the source says about time."""

    columns: Sequence[Column]
    load: Callable[[Sequence[Column]], Loaded]  # reads on in the source, so it can be called only once
    periods: frozenset[float] = frozenset()  # every sampling period that the source states
    implied_time: int | None = None  # the position to take as time if no name says so
    axis: str = ""  # the unit of the horizontal axis, if the source states one other than seconds

    def listing(self) -> str:
        """The columns, for a message. Beside nested channels, those that cannot be used are left out."""
        if not any(column.name for column in self.columns):
            return f"There is no header, so the columns go by position: 1 to {len(self.columns)}"
        usable = [column for column in self.columns if not column.fault]
        shown = (usable if any(column.nested for column in usable) else self.columns)[:40]
        entries = [
            f'{c.position} "{c.name[:40]}"' + "".join(f" ({t[-60:]})" for t in c.titles[:1]) for c in shown
        ]
        more = f", and {len(self.columns) - len(shown)} more" if len(self.columns) > len(shown) else ""
        decoded = any(
            not isinstance(c.cells, np.ndarray) and not (c.fault or c.name.isascii()) for c in shown
        )
        garbled = " (if the names look garbled, pass --encoding)" if decoded else ""
        whole = len(self.columns) == len(shown) == 1 and any(
            len(str(cell).split()) > 1 for cell in (shown[0].name, *shown[0].cells[:3])
        )
        unsplit = " (if the rows were not split, pass --delimiter, and --rows to leave out text)" * whole
        return f"The columns are {', '.join(entries)}{more}{garbled}{unsplit}"


def rows_advice(rows: Sequence[int], index: int) -> str:
    """The --rows flag that leaves out the row at `index` and keeps the longer side."""
    if len(rows) < 3:
        return "choose other rows"
    if index >= len(rows) / 2:
        return f"pass --rows {rows[0]}:{rows[index - 1]}"
    return f"pass --rows {rows[index + 1]}:{rows[-1]}"


def cell_error(column: Column, rows: Sequence[int], index: int, reason: str) -> InputError:
    """The error for one cell, with its row and its column."""
    return InputError(f"row {rows[index]}: {column.label} holds {quoted(column.cells[index])}, {reason}")


def quoted(cell: object) -> str:
    """A cell for a message: on one line, and short."""
    text = " ".join(str(cell).split())
    return f'"{text[:40]}…"' if len(text) > 40 else f'"{text}"'
