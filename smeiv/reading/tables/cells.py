"""What a cell or a row of cells appears to be, before any column is parsed."""

from collections import Counter
from collections.abc import Iterable

from .numerals import is_missing, is_number
from .stamps import is_stamp

Row = tuple[int, list[str]]  # the number of a row in its file, and its cells
Places = tuple[int, ...]  # the indices of the cells that hold values in a row of data

HEAD_ROWS = 500  # the data must start within this many rows
COMMENT_MARKS = ("#", "%", "//")


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a clock time."""
    return is_number(cell) or is_stamp(cell) or cell.strip().lower() == "nan"


def is_rule(cells: list[str]) -> bool:
    """Whether a row is only a line, drawn with dashes or the like."""
    return not "".join(cells).strip("-=:_*#`+ \t")


def at(cells: list[str], places: Iterable[int]) -> list[str]:
    """The cells at these places, trimmed, and empty past the end of the row."""
    return [" ".join(cells[place].split()) if place < len(cells) else "" for place in places]


def value_places(rows: Iterable[list[str]]) -> Places:
    """Where a typical row of data holds values. Wide rows outweigh lines of a key and a value."""
    patterns = Counter(tuple(i for i, cell in enumerate(cells) if is_value(cell)) for cells in rows)
    return max(patterns, key=lambda places: patterns[places] * len(places) ** 2, default=())


def is_comment(cells: list[str], places: Places) -> bool:
    """Whether a row is a comment. A spreadsheet's #N/A is not, nor is a note beside a sample."""
    first = cells[0].strip()
    if not first.startswith(COMMENT_MARKS):
        return False
    has_values = any(map(is_value, at(cells, places)))
    if is_missing(first):
        return not first.strip("#") and not has_values and len(places) > 1
    return places[0] == 0 or not has_values
