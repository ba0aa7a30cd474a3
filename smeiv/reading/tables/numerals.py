"""Numbers as people write them. Each becomes the correctly rounded double."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from .packed import PackedCells
from .table import Column, quote, rows_advice

_MISSING = re.compile(
    r"|n/?a|n\.a\.|<na>|nat|[+-]?nan|null|none|missing|[-–—]+|\?|#{3,}"
    r"|#(n/a|nv|div/0!|value!|ref!|name\?|num!|null!)",
    re.IGNORECASE,
)
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_SYMBOLS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_FORTRAN = re.compile(r"(?<=\d)d(?=[+-]\d)")
# A mark that cannot be a thousands separator, and two marks that show which is which.
_DECIMAL = {
    mark: re.compile(rf"(?<!\d)0?[{mark}]\d|\d{{4}}[{mark}]|[{mark}](?:\d{{1,2}}(?!\d)|\d{{4}}|\d+[eE])")
    for mark in ".,"
}
_GROUPED = {".": re.compile(r",\d{3}[.]\d"), ",": re.compile(r"[.]\d{3},\d")}
_UNIT = r"(?![²³¹])(?:[^\W\d_]|[°%‰℃℉])(?:[^\s\d,;:]|\d(?=/)|(?<=/\D)\d|(?<=\^)\d| [A-Z]{1,2}$)*"
_QUANTITY = re.compile(rf"(.*?[\d.])\s*({_UNIT})")
# The words for off and on. A column must keep to one pair.
_SWITCHES = """false true, f t, off on, no yes, n y, low high, closed open, close open, stop run,
    stopped running, disabled enabled, inactive active, falsch wahr, aus ein, faux vrai, falso vero"""


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a usual sign for no value."""
    return _MISSING.fullmatch(cell.strip()) is not None


def plain(cell: str, mark: str) -> str | None:
    """The number in a cell in Python's spelling, or None if it holds none."""
    text = cell.strip().lower()
    if not text.isascii():
        # NFKC is kept to full-width forms, as it would turn 10² into 102.
        wide = (unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in text)
        text = "".join(wide).translate(_SYMBOLS)
    if "d" in text:
        text = _FORTRAN.sub("e", text)
    if not _GRAMMAR[mark].fullmatch(text):
        return None
    text = text.replace(" ", "").replace("'", "")
    return text.replace(",", "") if mark == "." else text.replace(".", "").replace(",", ".")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return plain(cell, ".") is not None or plain(cell, ",") is not None


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit in a cell such as "1.5 V". Any other cell comes back whole, with no unit."""
    match = _QUANTITY.fullmatch(cell.strip()) if len(cell) < 60 else None
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def find_marks(columns: Sequence[Column]) -> list[Column]:
    """The columns with their decimal marks, from what all of them show."""
    texts = list(map(_join, columns))
    shown = [mark for mark in ".," if any("," in text and _GROUPED[mark].search(text) for text in texts)]
    commas = any("," in text and _DECIMAL[","].search(text) for text in texts)

    def find(column: Column, text: str) -> str:
        if own := [mark for mark in shown if _GROUPED[mark].search(text)]:
            return own[0]
        if "," not in text and ("." not in text or not commas or _DECIMAL["."].search(text)):
            return "."
        if "." not in text and commas:
            return ","
        return shown[0] if len(shown) == 1 else _refuse_marks(column, text)

    return [replace(c, mark=c.mark or find(c, text)) for c, text in zip(columns, texts, strict=True)]


def _join(column: Column) -> str:
    """A column's text in one string, parted by white space."""
    cells = column.cells.blocks if isinstance(column.cells, PackedCells) else column.cells
    return "\n".join(cells) if column.kind == "U" else ""


def _refuse_marks(column: Column, text: str) -> str:
    """Stop at the first number with the rarer mark. If no number has it, the other mark holds."""
    rare = min((mark for mark in ",." if mark in text), key=text.count)
    for index, cell in enumerate(column.cells):
        if rare in cell and is_number(cell):
            advice = 'correct it, or pass --decimal "." or --decimal ","'
            raise column.error(index, f'where "{rare}" may be the decimal mark or part thousands; {advice}')
    return "." if rare == "," else ","


def numbers(column: Column, may_switch: bool = False) -> np.ndarray:
    """A column as doubles, with NaN where a cell is missing. If `may_switch`, off and on are 0 and 1."""
    cells, mark = column.cells, column.mark or find_marks([column])[0].mark
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind in "mM":
            raise InputError(f"{column.label} holds times, so it cannot be an input or an output")
        return cells.astype(float)
    text = _join(column)
    if "_" not in text and (mark == "." or "." not in text):
        try:
            spelled = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
            return np.fromiter(map(float, spelled), float, len(cells))
        except ValueError:
            pass  # The loop below knows more spellings, and names the row.
    words = _find_switch(cells) if may_switch else {}
    values, bad = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    for index, cell in enumerate(cells):
        if (number := words.get(cell.strip().lower()) or plain(cell, mark)) is not None:
            values[index] = float(number)
        else:
            bad[index] = not is_missing(cell)
    first = cells[int(np.argmax(bad))]
    detail = f' with "{mark}" as the decimal mark' if is_number(first) else ""
    detail = " in the same unit as all other cells" if split_quantity(first)[1] else detail
    column.refuse(bad, f"which is not a number{detail}; correct it")
    return values


def _find_switch(cells: Sequence[str]) -> dict[str, str]:
    """The digits for a pair of words such as off and on, if they fill most of the column."""
    counts = Counter(cell.strip().lower() for cell in cells if not is_missing(cell))
    off, on = max(map(str.split, _SWITCHES.split(",")), key=lambda pair: sum(counts[word] for word in pair))
    measured = any(map(is_number, counts.keys() - {"0", "1"}))
    return {off: "0", on: "1"} if not measured and 2 * (counts[off] + counts[on]) > counts.total() else {}


def require_finite(column: Column, bad: np.ndarray, alternative: str = "") -> None:
    """Stop at the first cell that `bad` marks as missing or infinite."""
    if bad.any():
        index = int(np.argmax(bad))
        cell = str(column.cells[index]).strip()
        fault = f"holds {quote(cell)}, not a finite number" if cell else "is empty"
        advice = rows_advice(column.rows, bad) + alternative
        raise InputError(f"row {column.rows[index]}: {column.label} {fault}; fill it{advice}")
