"""What a cell or a row of cells appears to be, before any column is parsed."""

from collections import Counter
from collections.abc import Iterable
from datetime import timedelta

from .numerals import is_missing, is_number, split_quantity
from .stamps import is_stamp

Row = tuple[int, list[str]]  # the number of a row in its file, and its cells
Places = tuple[int, ...]  # the indices of the cells that hold values in a row of data

HEAD_ROWS = 500  # the data must start within this many rows
COMMENT_MARKS = ("#", "%", "//")
_SAMPLE_ROWS = 30  # enough to show what a column of data is like


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a clock time."""
    return is_number(cell) or is_stamp(cell) or cell.strip().lower() == "nan"


def is_rule(cells: list[str]) -> bool:
    """Whether a row is only a line, drawn with dashes or the like."""
    return not "".join(cells).strip("-=:_*#`+ \t")


def at(cells: list[str], places: Iterable[int]) -> list[str]:
    """The cells at these places, trimmed, and empty past the end of the row."""
    return [" ".join(cells[place].split()) if place < len(cells) else "" for place in places]


def strip_units(rows: list[Row]) -> list[Row]:
    """The rows without the units in those columns where most numbers have one, as "1.5 V" has."""
    lead: Counter[int] = Counter()
    for _, cells in rows[-_SAMPLE_ROWS:]:
        lead.update({i: 1 if split_quantity(cell)[1] else -is_value(cell) for i, cell in enumerate(cells)})
    if max(lead.values(), default=0) < 2:
        return rows
    return [(n, [split_quantity(c)[0] if lead[i] > 1 else c for i, c in enumerate(row)]) for n, row in rows]


def value_places(rows: Iterable[Row]) -> Places:
    """Where a typical row of data holds values. Wide rows outweigh lines of a key and a value."""
    patterns = Counter(tuple(i for i, cell in enumerate(cells) if is_value(cell)) for _, cells in rows)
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


def as_text(value: object, mark: str, unit: str = "") -> str:
    """A typed cell as text that parses back to the same value. Only a number takes the unit."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float):
        return f"{str(value).removesuffix('.0').replace('.', mark)} {unit}".strip()
    if isinstance(value, timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.days * 86400 + value.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    return "" if value is None else str(value).replace("\r", "\n")
