"""Column names and units, from the rows above the data."""

import re
from dataclasses import dataclass, field

from ...errors import InputError
from ..tables.cells import COMMENT_MARKS, Places, Row, at, is_rule, is_value
from ..tables.periods import stated_periods
from ..tables.roles import names_a_role
from ..tables.units import are_units, is_unit, seconds_in


@dataclass(frozen=True)
class Header:
    """The row of names, the row of units, and the rows above them that may also name columns."""

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)


def find_header(preamble: list[Row], places: Places, exact_width: int | None, chosen: int | None) -> Header:
    """The header among these rows. With `exact_width`, a row of another width cannot be lined up."""
    if chosen is not None:
        return _take_header(preamble, places, exact_width, chosen) if chosen else Header()
    rows = [(number, cells) for number, cells in preamble if not is_rule(cells)]
    uncommented = [row for row in rows if row[1] == _strip_mark(row[1])]
    block = _find_block([cells for _, cells in uncommented], places, exact_width)
    if not block and uncommented and not exact_width:
        _refuse_narrow(uncommented[-1], places)
    block = block or _find_block([_strip_mark(cells) for _, cells in rows], places, exact_width)
    if not block and rows and exact_width:
        _refuse_unmatched_unit(rows[-1])
    units = block.pop(0) if len(block) > 1 and _gives_units(*(at(row, places) for row in block[:2])) else []
    if block and not units and rows[-1] not in uncommented and len(rows[-1][1]) == len(block[0]):
        remark = _strip_mark(rows[-1][1])
        units = remark if remark != block[0] and are_units(at(remark, places)) else []
    return Header(block[0], units, block[1:3]) if block else Header()


def _take_header(preamble: list[Row], places: Places, exact_width: int | None, chosen: int) -> Header:
    below = [cells for number, cells in preamble if number > chosen and not is_rule(cells)]
    if chosen not in dict(preamble):
        raise InputError(f"--header {chosen}: that row is empty")
    rows = list(map(_strip_mark, [dict(preamble)[chosen], *below]))
    if exact_width and len(rows[0]) != exact_width:
        raise InputError(f"row {chosen} has {len(rows[0])} names for {exact_width} columns")
    return Header(rows[0], next((row for row in rows[1:3] if any(map(is_unit, at(row, places)))), []))


def _strip_mark(cells: list[str]) -> list[str]:
    """A row without its comment mark. A column may be called "#"."""
    first = cells[0].strip()
    if first.startswith(COMMENT_MARKS) and (first != "#" or len(cells) == 1):
        return [first.lstrip("#%/"), *cells[1:]]
    return cells


def _gives_units(cells: list[str], names: list[str]) -> bool:
    """Whether a row holds units. Below names such as t, u or y, one known unit is enough."""
    if names_a_role([cell for cell in cells if not is_unit(cell)]):
        return False
    sure = (names_a_role(names) or cells[0].strip() == "#") and not any(map(is_value, names))
    # A small letter alone, such as "a", is more often a name.
    known = any(is_unit(cell) and (len(cell) > 1 or not cell.islower()) for cell in cells)
    return are_units(cells) or (sure and known)


def _is_setting(cells: list[str], over_units: bool) -> bool:
    """Whether a row is a key and its value. Channels may be named by small numbers."""
    if len(cells) > 1 and is_value(cells[1]) and stated_periods([cells[:3]], None):
        return True
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(filled) != 2 or names_a_role(filled[:1]):
        return False
    keyed = filled[0].endswith(":") and not filled[1].endswith(":")
    return keyed or (over_units and is_value(filled[1]) and len(filled[1]) > 2)


def _find_block(rows: list[list[str]], places: Places, exact_width: int | None) -> list[list[str]]:
    """The lowest run of rows that span the columns of values, from the data upward."""
    block: list[list[str]] = []
    for cells in reversed(rows):
        over = at(cells, places)
        fits = len(cells) == exact_width if exact_width else len(cells) > places[-1]
        filled = sum(map(bool, over))
        spans = filled >= max(min(2, len(places)), len(places) / 2)
        setting = _is_setting(cells, bool(block))
        if fits and not setting and (spans or (filled and not block and are_units(over))):
            block.append(cells)
        elif block:
            break
    return block


def _refuse_unmatched_unit(row: Row) -> None:
    """Refuse names that do not line up with the columns if they hold a unit of time, which would be lost."""
    number, words = row
    if any(seconds_in(unit) not in (None, 1) for unit in re.findall(r"[(\[](\w+)[)\]]", " ".join(words))):
        raise InputError(
            f"the names in row {number} cannot be matched to the columns; quote those with spaces, "
            "or pass --header 0 and --time-unit"
        )


def _refuse_narrow(row: Row, places: Places) -> None:
    """Refuse fewer names than columns, which often means that the delimiter has cut numbers in two."""
    number, cells = row
    named = sum(bool(cell.strip()) for cell in cells)
    if named >= 2 and len(cells) <= places[-1] and not any(map(is_value, cells)):
        raise InputError(
            f"row {number} has {len(cells)} names, but the rows below have {places[-1] + 1} columns; "
            "name every column and quote numbers that hold the delimiter, or pass --header 0 if "
            "that row is not a header"
        )
