"""Text tables: cells parted by a delimiter or by white space."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

from ...data.errors import InputError
from ..tables.cells import COMMENT_MARKS, HEAD_ROWS, Row, is_value
from ..tables.request import Request
from ..tables.table import Table, quoted
from .body import refuse_long
from .decoding import decode
from .foreign import refuse_foreign_text
from .labview import labview_delimiter, read_labview
from .layout import tabulate

_LONGEST_LINE = 100_000
_WIDEST_ROW = 2000
# In "1,5 200,5" the commas are decimal marks, though "5 200" also reads as a number.
_SPACED_COMMAS = re.compile(r"\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+\s*")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_WORD_AND_UNIT = re.compile(r'"[^"]*"|[^ \t]+(?: +[(\[][^)\]]*[)\]])?')
_NUMBERED_WORD = re.compile(r"[^ \t]+(?: \d+\b)?(?: +[(\[][^)\]]*[)\]])?")
_PHRASE = re.compile(r"[^ \t]+(?: [^ \t]+)*")


def read_text(file: IO[bytes], request: Request) -> Table:
    """The table in a text file."""
    request.refuse_unused("a text file", "sheet")

    def lines() -> Iterator[str]:
        return _lines(decode(file, request.encoding))

    refuse_foreign_text(decode(file, request.encoding))
    count = sum(block.count("\n") for block in decode(file, request.encoding))
    refuse_long(min(count, request.span.last) - request.span.first + 1, request)
    if request.header is None and (separator := labview_delimiter(lines())):
        return read_labview(_delimited_rows(lines(), request.separator or separator), request)
    skip = request.header or 0
    head = [line for line in islice(lines(), max(skip - 1, 0), skip + HEAD_ROWS) if line.strip()]
    if any(max(*map(line.count, ",;\t|"), len(line.split())) > _WIDEST_ROW for line in head):
        raise InputError(f"a row has over {_WIDEST_ROW:,} cells; put one sample in each row")
    declared = re.match(r'"?sep=(.)"?\n', next(lines(), ""), re.IGNORECASE)
    delimiter = request.separator or (declared[1] if declared else _detect(head, request.decimal))
    if delimiter == " ":
        return tabulate(_aligned_rows(lines(), head), request, aligned=True)
    return tabulate(_delimited_rows(lines(), delimiter), request)


def _lines(blocks: Iterable[str]) -> Iterator[str]:
    number, rest = 1, ""
    for block in blocks:
        *whole, rest = (rest + block).split("\n")
        for line in whole:
            _refuse_long_line(number, line)
            yield line + "\n"
            number += 1
        _refuse_long_line(number, rest)
    if rest:
        yield rest


def _refuse_long_line(number: int, line: str) -> None:
    if len(line) >= _LONGEST_LINE:
        raise InputError(f"row {number} has over {_LONGEST_LINE:,} characters; put one sample in each row")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _words(_WORD, line)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _words(pattern: re.Pattern[str], line: str) -> list[str]:
    return [word.strip('"') for word in pattern.findall(line.rstrip())]


def _vote(line: str) -> tuple[str, int]:
    """The delimiter that leaves the most digits in cells that are values, and the number of those cells."""
    best, most = ("", int(is_value(line.strip().strip('"')))), 0
    for delimiter in "\t;|, ":
        cells = _split(line, delimiter) if delimiter in line else []
        values = [cell for cell in cells if is_value(cell) and not cell.endswith(",")]
        digits = sum(map(str.isdigit, "".join(values)))
        if len(cells) < 2 or (delimiter == " " and best == ("", 1)):
            continue
        if delimiter in "\t;|" and len(values) > 1:
            return delimiter, len(values)
        if digits > most or (delimiter == " " and digits == most > 0 and _SPACED_COMMAS.fullmatch(line)):
            best, most = (delimiter, len(values)), digits
    return best


def _detect(head: list[str], decimal: str | None) -> str:
    """The delimiter that most rows of data vote for."""
    votes: Counter[str] = Counter()
    sample = [line for line in head if not line.lstrip().startswith(COMMENT_MARKS)][-60:] or head[-60:]
    for line in sample:
        delimiter, values = _vote(line)
        votes[delimiter] += values**2
    delimiter = max(votes, key=votes.__getitem__, default="")
    if not delimiter and any("," in line and is_value(line) for line in sample):
        delimiter = ","
    if delimiter != ",":
        # Above a single column, settings such as "Sample rate,1000" still have a delimiter.
        return delimiter or next((mark for mark in ";\t" if mark in "".join(head)), ",")
    numeric = [line.strip() for line in sample if re.match(r"\s*[+-]?\d", line)]
    if not numeric or not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in numeric):
        return ","
    if decimal:
        return ";" if decimal == "," else ","
    if any("," in line and not is_value(line) for line in head):
        return ","
    raise InputError(
        f"a row such as {quoted(next(line for line in numeric if ',' in line))} may be two whole numbers or "
        'one with a decimal comma; pass --delimiter "," or --decimal ","'
    )


def _delimited_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number:
                _refuse_swallowed(number, cells, delimiter)
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number} cannot be split into cells ({error}); close its quotes") from None


def _refuse_swallowed(number: int, cells: list[str], delimiter: str) -> None:
    """A quoted cell may span lines, but a quote left open takes in the samples after it."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            if delimiter in line and any(map(is_value, line.split(delimiter))):
                raise InputError(f"row {number} opens a quote that runs into the rows below; close it")


def _aligned_rows(lines: Iterable[str], head: list[str]) -> Iterator[Row]:
    """Rows parted by white space. A row of names is split in the way that gives each column one."""
    widths = Counter(len(_split(line, " ")) for line in head[-60:] if is_value(_split(line, " ")[0]))
    width = max(widths, key=widths.__getitem__, default=0)
    for number, line in enumerate(lines, 1):
        cells = line.split() if line.isascii() and '"' not in line else _words(_WORD, line)
        if cells and not cells[0].lstrip("+-.")[:1].isdigit():
            mark = next((mark for mark in COMMENT_MARKS if cells[0] == mark), "")
            bare = line.lstrip().removeprefix(mark)
            splits = [_words(pattern, bare) for pattern in (_WORD, _WORD_AND_UNIT, _PHRASE, _NUMBERED_WORD)]
            if fitting := next((split for split in splits if split and len(split) == width), None):
                cells = [mark + fitting[0], *fitting[1:]]
        yield number, cells
