"""Columns whose cells carry their unit, as "1.5 V" and "20 ms" do."""

from dataclasses import replace
from decimal import Decimal

from .numerals import find_marks, is_missing, is_number, plain, split_quantity
from .table import Column
from .units import PREFIXES, seconds_in

_SCREENED_CELLS = 50  # enough to show whether a column has units


def move_unit_to_header(column: Column) -> Column:
    """The column with bare numbers. If their units do not agree, it is unchanged, so `numbers` refuses it."""
    first = [cell for cell in column.cells[:_SCREENED_CELLS] if column.kind == "U" and not is_missing(cell)]
    if 2 * sum(bool(split_quantity(cell)[1]) for cell in first) < max(len(first), 1):
        return column
    texts, units = zip(*map(split_quantity, column.cells), strict=True)
    common, factors = _find_common_unit({*units} - {""})
    # Only zero needs no unit: among "950m" and "990m", "1.02" is a thousand times more.
    bare = (text for text, unit in zip(texts, units, strict=True) if not unit and text.strip(" +-0.,"))
    if not common or any(map(is_number, bare)):
        return column
    aliases = (*column.aliases, *filter(seconds_in, [column.unit]))
    column = replace(column, cells=texts, unit=common, aliases=aliases)
    if not factors:
        return column
    mark, cells = find_marks([column])[0].mark, []
    for text, unit in zip(texts, units, strict=True):
        number = unit and plain(text, mark)
        cells.append(f"{Decimal(number) * factors[unit]:e}".replace(".", mark) if number else text)
    return replace(column, cells=cells, mark=mark)


def _find_common_unit(units: set[str]) -> tuple[str, dict[str, Decimal]]:
    """One unit for all of these, or "", and the factors to it if they differ."""
    shortest = min(units, key=len)
    if len(units) == 1:
        return shortest, {}
    if all(map(seconds_in, units)):
        return "s", {unit: seconds_in(unit) or Decimal() for unit in units}
    for base in (shortest, shortest[1:]):
        if base and all(unit.endswith(base) and unit.removesuffix(base) in PREFIXES for unit in units):
            return base, {unit: Decimal(10) ** PREFIXES[unit.removesuffix(base)] for unit in units}
    return "", {}
