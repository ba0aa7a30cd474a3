"""Numbers and tables as text."""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal


def format_significant(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> str:
    """A number to this many significant digits; a dash if it is unknown."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    return f"{float(Context(digits, rounding).plus(Decimal(value))):.{digits}g}"


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """A table with its first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
