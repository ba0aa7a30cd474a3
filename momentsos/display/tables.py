"""Numbers and tables as text."""

import math
import sys
from collections.abc import Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal

_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # The end of the row before would take them.
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "ρ": r"$\rho$",
    }
)


def format_significant(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> str:
    """A number to this many significant digits; a dash if it is unknown."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    rounded = Context(digits, rounding).plus(Decimal(value))
    # A subnormal double would round these digits again, and perhaps the other way.
    return f"{rounded if 0 < abs(value) < sys.float_info.min else float(rounded):.{digits}g}"


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """A table with its first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def escape_controls(text: str) -> str:
    """Spell out the control characters of a user's text, so that they cannot act on a terminal."""
    return text if text.isprintable() else repr(text)[1:-1]


def escape_latex(text: str) -> str:
    """Make a user's text print as it is in a cell of a LaTeX table."""
    return escape_controls(text).translate(_LATEX_ESCAPES).replace("--", "-{}-{}")


def escape_formula(text: str) -> str:
    """Put an apostrophe before a user's text that a spreadsheet would take for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
