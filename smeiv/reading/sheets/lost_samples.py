"""Rows of words at the edges of the data, which may be samples that an instrument failed to take."""

import re

from ...errors import InputError
from ..tables.cells import Places, Row, at, is_comment, is_rule, is_value
from ..tables.numerals import is_missing
from ..tables.periods import stated_periods
from ..tables.request import Request
from ..tables.roles import names_a_role
from ..tables.table import quote
from ..tables.units import is_unit

_FAULT = re.compile(
    r"(?i)\W*(ovld|ovl|ovf|o\.?l|(over|under) ?(load|range|flow)|out of range|time ?out|invalid|no data"
    r"|fail(ed)?|burnout)\W*|[+-]?∞"
)
_FAULT_OR_NAME = re.compile(r"\W*(err|error|open|over|fault|bad)\W*", re.IGNORECASE)


def is_fault(cell: str) -> bool:
    """Whether a cell holds what instruments write in place of a reading."""
    return bool(_FAULT.fullmatch(cell) or _FAULT_OR_NAME.fullmatch(cell))


def drop_lost_samples(preamble: list[Row], places: Places, request: Request) -> list[Row]:
    """Refuse rows above the data that may be failed samples, or drop them if `rows` leaves them out."""
    kept = [row for row in preamble if not is_rule(row[1]) and not is_comment(row[1], places)]
    rows = [(number, at(cells, places)) for number, cells in kept if not stated_periods([cells], None)]
    names = request.header or _row_of_names(rows, {number for number, _ in preamble})
    lost = []
    for number, cells in reversed(rows):
        if number <= names:
            break
        alone = number == preamble[0][0]
        unexplained = names and all(cells) and not any(map(is_unit, cells))
        if unexplained or _is_faulty(cells, alone):
            lost.append((number, cells))
        elif all(cells) and not names:
            break
    for number, cells in reversed(lost):
        if request.span.first <= number:
            raise InputError(
                f"row {number} holds {quote(', '.join(filter(None, cells)))}, which may be a sample without "
                f"readings or a part of the header; pass --rows {lost[0][0] + 1}: to leave it out, or "
                f"--header {number} if it has the names"
            )
    return [row for row in preamble if row[0] not in dict(lost)]


def _row_of_names(rows: list[Row], filled: set[int]) -> int:
    """The last row with names such as t, u or y, or 0. One such name above an empty row may be a title."""
    for number, cells in reversed(rows):
        if all(cells) and names_a_role(cells) and not any(map(is_value, cells)):
            several = sum(names_a_role([cell]) for cell in cells) > 1
            return number if several or filled.issuperset(range(number, rows[-1][0])) else 0
    return 0


def _is_faulty(cells: list[str], alone: bool) -> bool:
    """Whether a row has signs of faults only, or one word throughout, as no row of names does."""
    words = [cell for cell in cells if not is_missing(cell)]
    if not words or (alone and len(cells) == 1 and _FAULT_OR_NAME.fullmatch(cells[0])):
        return False
    return all(map(is_fault, words)) or (len(words) > 1 == len(set(words)) and not is_unit(words[0]))
