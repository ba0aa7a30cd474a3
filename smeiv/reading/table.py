"""The form that every source takes before columns are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

Cells = Sequence[str] | np.ndarray


@dataclass(frozen=True)
class Column:
    """One column, as text or as a typed array. Text is parsed only if the column is chosen."""

    position: int  # counted from 1
    cells: Cells
    name: str = ""
    unit: str = ""  # from a row of units
    aliases: tuple[str, ...] = ()  # from the other rows of the header
    matrix: str = ""  # the variable that this is a column of
    fault: str = ""  # why the column cannot be used
    numeric: bool = True  # whether it appears to hold numbers or times
    in_utc: bool = False  # whether its typed dates had a time zone

    @property
    def label(self) -> str:
        """How a message refers to the column."""
        return f'column "{self.name}"' if self.name else f"column {self.position}"


@dataclass(frozen=True)
class Table:
    """Columns, the source's number for each of their rows, and what the source says about time."""

    columns: Sequence[Column]
    rows: Sequence[int]
    periods: frozenset[float] = frozenset()  # every sampling period that the source states
    implied_time: int | None = None  # the position to take as time if no name says so
    doubt: str = ""  # why a period that the source states is not used

    def listing(self) -> str:
        """The columns, for a message."""
        if not any(column.name for column in self.columns):
            return f"There is no header, so the columns go by position: 1 to {len(self.columns)}"
        entries = [f'{column.position} "{column.name[:40]}"' for column in self.columns[:40]]
        more = f", and {len(self.columns) - 40} more" if len(self.columns) > 40 else ""
        garbled = "" if "".join(entries).isascii() else " (if the names look garbled, pass --encoding)"
        return f"The columns are {', '.join(entries)}{more}{garbled}"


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
