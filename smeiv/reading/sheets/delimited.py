"""Text tables: cells parted by a delimiter or by white space."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from statistics import mode
from typing import IO, Any

from charset_normalizer import from_bytes

from ...errors import InputError
from ..tables.cells import COMMENT_MARKS, HEAD_ROWS, Row, is_value
from ..tables.numerals import split_quantity
from ..tables.request import Request
from ..tables.table import Table, quote
from ..tables.units import is_unit
from .body import refuse_long
from .foreign import refuse_foreign_text
from .labview import labview_delimiter, read_labview
from .layout import tabulate
from .monitor import find_stamps, prepend_stamps

_LONGEST_LINE = 100_000
_WIDEST_ROW = 2000
# The encoding that a byte-order mark names, or else the first that fits: a wrong code page garbles no number.
# Only one character is sampled, because tables mislead the library's test for likely prose.
_DECODING: dict[str, Any] = {
    "cp_isolation": ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"],
    "steps": 1,
    "chunk_size": 1,
    "threshold": math.inf,
    "preemptive_behaviour": False,
}
# In "1,5 200,5" the commas are decimal marks, though "5 200" also reads as a number.
_SPACED_COMMAS = re.compile(r"\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+\s*")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_WORD_AND_UNIT = re.compile(r'"[^"]*"|[^ \t]+(?: +[(\[][^)\]]*[)\]])?')
_NUMBERED_WORD = re.compile(r"[^ \t]+(?: \d+\b)?(?: +[(\[][^)\]]*[)\]])?")
_PHRASE = re.compile(r"[^ \t]+(?: [^ \t]+)*")


def read_text(file: IO[bytes], request: Request) -> Table:
    """The table in a text file."""
    request.refuse_unused("a text file", "sheet")
    text = _decode(file.read(), request.encoding).replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    lines = partial(_split_lines, text)
    refuse_foreign_text(text)
    refuse_long(min(text.count("\n"), request.span.last) - request.span.first + 1, request)
    if request.header is None and (separator := labview_delimiter(lines())):
        return read_labview(_delimited_rows(lines(), request.separator or separator), request)
    skip = request.header or 0
    head = [line for line in islice(lines(), max(skip - 1, 0), skip + HEAD_ROWS) if line.strip()]
    if any(max(*map(line.count, ",;\t|"), len(line.split())) > _WIDEST_ROW for line in head):
        raise InputError(f"a row has over {_WIDEST_ROW:,} cells; put one sample in each row")
    declared = re.match(r'"?sep=(.)"?\n', next(lines(), ""), re.IGNORECASE)
    if stamps := find_stamps(head):
        head = [rest for line in head if (rest := stamps.sub("", line)).strip()]
        lines = partial(_split_lines, stamps.sub("", text))
    decimal = request.decimal or ("." if stamps else None)  # A microcontroller prints no decimal commas.
    delimiter = request.separator or (declared[1] if declared else _detect(head, decimal))
    rows = _aligned_rows(lines(), head) if delimiter == " " else _delimited_rows(lines(), delimiter)
    if delimiter != " " and '"' not in text:  # Splitting is twice as fast as parsing.
        rows = enumerate((line.rstrip("\n").split(delimiter) for line in lines()), 1)
    if stamps:
        rows = prepend_stamps(rows, _split_lines(text), stamps)
    return tabulate(rows, request, aligned=delimiter == " ")


def _decode(data: bytes, encoding: str | None) -> str:
    try:
        return str(data, encoding) if encoding else str(from_bytes(data, **_DECODING).best())
    except (LookupError, TypeError):
        raise InputError(f"--encoding {encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        raise InputError(f"it is not valid {encoding} text ({error}); pass another --encoding") from None


def _split_lines(text: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(".*\n|.+", text), 1):
        if len(line := match[0]) > _LONGEST_LINE:
            raise InputError(f"row {number} has over {_LONGEST_LINE:,} characters; write one sample a row")
        yield line


def _split(line: str, delimiter: str, word: re.Pattern[str] = _WORD) -> list[str]:
    """The cells of one line. Where white space parts them, `word` matches a cell."""
    if delimiter == " ":
        return [cell.strip('"') for cell in word.findall(line.rstrip())]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _vote(line: str) -> tuple[str, int]:
    """The delimiter that leaves the most digits in cells that are values, and the number of those cells."""
    number, unit = split_quantity(line.strip().strip('"'))
    best, most = ("", int(is_value(number) and (not unit or is_unit(unit)))), 0
    for delimiter in "\t;|, ":
        cells = _split(line, delimiter) if delimiter in line else []
        cells = [split_quantity(cell)[0] for cell in cells]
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
        f"a row such as {quote(next(line for line in numeric if ',' in line))} may be two whole numbers or "
        'one with a decimal comma; pass --delimiter "," or --decimal ","'
    )


def _delimited_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A quoted cell may span lines, but a quote left open takes in the samples after it.
            spanned = cells if reader.line_num > number else ()
            for line in (line for cell in spanned for line in cell.split("\n")[1:]) if spanned else ():
                if delimiter in line and any(map(is_value, line.split(delimiter))):
                    raise InputError(f"row {number} opens a quote that runs into the rows below; close it")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number} cannot be split into cells ({error}); close its quotes") from None


def _aligned_rows(lines: Iterable[str], head: list[str]) -> Iterator[Row]:
    """Rows parted by white space. A row of names is split in the way that gives each column one."""
    samples = [cells for line in head[-60:] if is_value(split_quantity((cells := _split(line, " "))[0])[0])]
    width = mode(map(len, samples or [[]]))
    # A unit after each number belongs to its cell, unless the header has a name for every word.
    joins = samples and all(len(_join_units(cells)) < len(cells) for cells in samples)
    joins = joins and width not in (len(_split(line, " ")) for line in head if re.match(r"\W*[^\W\d]", line))
    width = len(_join_units(samples[-1])) if joins else width
    for number, line in enumerate(lines, 1):
        cells = line.split() if line.isascii() and '"' not in line else _split(line, " ")
        if cells and not cells[0].lstrip("+-.")[:1].isdigit():
            mark = next((mark for mark in COMMENT_MARKS if cells[0] == mark), "")
            bare = line.lstrip().removeprefix(mark)
            splits = [_split(bare, " ", word) for word in (_WORD, _WORD_AND_UNIT, _PHRASE, _NUMBERED_WORD)]
            if fitting := next((split for split in splits if split and len(split) == width), None):
                cells = [mark + fitting[0], *fitting[1:]]
        yield number, _join_units(cells) if joins else cells


def _join_units(words: list[str]) -> list[str]:
    cells = words[:1]
    for word in words[1:]:
        joins = is_unit(word) and split_quantity(f"{cells[-1]} {word}")[1]
        cells.append(f"{cells.pop()} {word}" if joins else word)
    return cells
