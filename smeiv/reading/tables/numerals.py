"""Numbers as people write them. Each becomes the correctly rounded double."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...data.errors import InputError
from .packed import joined_text
from .table import Column, quoted, rows_advice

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


def decimal_marks(columns: Sequence[Column], rows: Sequence[int], given: str | None) -> dict[int, str]:
    """The decimal mark for each column's position, from what all these columns show."""
    texts = {c.position: "" if isinstance(c.cells, np.ndarray) else joined_text(c.cells) for c in columns}
    everything = "\n".join(texts.values())
    if given or "," not in everything:
        return dict.fromkeys(texts, given or ".")
    shown = [mark for mark in ".," if _GROUPED[mark].search(everything)]
    commas = _DECIMAL[","].search(everything) is not None
    marks = {}
    for column in columns:
        text = texts[column.position]
        if any(_GROUPED[mark].search(text) for mark in shown):
            marks[column.position] = next(mark for mark in shown if _GROUPED[mark].search(text))
        elif "," not in text and ("." not in text or not commas or _DECIMAL["."].search(text)):
            marks[column.position] = "."
        elif "." not in text and commas:
            marks[column.position] = ","
        else:
            marks[column.position] = shown[0] if len(shown) == 1 else _refuse_marks(column, rows, text)
    return marks


def _refuse_marks(column: Column, rows: Sequence[int], text: str) -> str:
    """Stop at the first number with the rarer mark. If no number has it, the other mark holds."""
    rare = min((mark for mark in ",." if mark in text), key=text.count)
    for row, cell in zip(rows, column.cells, strict=False):
        if rare in cell and is_number(cell):
            raise InputError(
                f'row {row}: {column.label} holds {quoted(cell)}, where "{rare}" may be the decimal mark or '
                'a thousands separator; correct it, or pass --decimal "." or --decimal ","'
            )
    return "." if rare == "," else ","


def numbers(column: Column, rows: Sequence[int], mark: str) -> np.ndarray:
    """A column as doubles, with NaN where a cell is missing."""
    cells = column.cells
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind in "mM":
            raise InputError(f"{column.label} holds times, so it cannot be an input or an output")
        return cells.astype(float)
    text = joined_text(cells)
    if "_" not in text and (mark == "." or "." not in text):
        try:
            spelled = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
            return np.fromiter(map(float, spelled), float, len(cells))
        except ValueError:
            pass  # The loop below knows more spellings, and names the row.
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if (number := plain(cell, mark)) is not None:
            values[index] = float(number)
        elif not is_missing(cell):
            detail = f' with "{mark}" as the decimal mark' if is_number(cell) else ""
            raise InputError(
                f"row {rows[index]}: {column.label} holds {quoted(cell)}, which is not a number{detail}; "
                f"correct it or {rows_advice(rows, index)}"
            )
    return values


def require_finite(column: Column, rows: Sequence[int], bad: np.ndarray, alternative: str = "") -> None:
    """Stop at the first cell that `bad` marks as missing or infinite."""
    if bad.any():
        index = int(np.argmax(bad))
        cell = str(column.cells[index]).strip()
        fault = f"holds {quoted(cell)}, not a finite number" if cell else "is empty"
        raise InputError(
            f"row {rows[index]}: {column.label} {fault}; fill it or {rows_advice(rows, index)}{alternative}"
        )
