"""The sampling period in an instrument's header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from .numerals import plain
from .table import Column
from .units import PREFIXES, UNSIZED, fold, has_factor, seconds_in, split_unit

_PERIOD = re.compile(
    r"(sampl(e|ing)|time|scan|logging)(interval|period|step)|sampl(e|ing)time|(x|wf|time)?increment|[tx]inc"
    r"|t?interval|hresolution|delta[xt]|dt|ts"
)
_RATE = re.compile(r"(sampl(e|ing)|scan)(rate|frequency|freq)|fs")
_AMOUNT = re.compile(r"\(?\+?(\.?\d[\d.,]*(?:[eE][+-]?0?\d{1,2})?) *(\D*)")
_HERTZ = re.compile(r"([kKMG]?)(?i:hz|sps|(s|sa|samples?)(/| per )s(ec|econd)?)")
_PER_CHANNEL = re.compile(r"\bCH?\d: *(\S+)")
_UNMARKED = re.compile(r"(\D{8,}) (\d.*)")  # A short key such as "Ts 1" may be a column's name.
_AXIS = re.compile(r"\W*(?:horizontal|x)[ _]?(?:units?(?:_label)?|dimension)[ :=]+(\w+).*")
TIME_UNIT = re.compile(r"(?:time|ts?|dt|sample[ _]?time)[ _]?units?|units? of time", re.IGNORECASE)
_TIME_UNIT_ENTRY = re.compile(rf"\b(?:{TIME_UNIT.pattern})\b[ :='\"(\[]+(.*?[^\W\d]|[x*].*?\d)\W*$")


def period(key: str, amount: str, decimal: str | None = None, time_unit: str = "") -> float | None:
    """The period that an entry such as ("Sample rate", "2 kHz") states, if it clearly states one.

    `time_unit` holds for a period without a unit of its own. Beside it, a rate must state its unit.
    """
    name = re.sub(r"[\W_]", "", split_unit(key.strip(" :="))[0])
    match = _AMOUNT.fullmatch(amount.strip())
    if not match or not (_PERIOD.fullmatch(name) or _RATE.fullmatch(name)):
        return None
    readings = [number for mark in decimal or ".," if (number := plain(match[1], mark))]
    if not readings or ("," in match[1] and len(set(readings)) > 1) or not Decimal(readings[0]):
        return None
    value = Decimal(readings[0])
    bracketed = re.search(r"[(\[](.*)[)\]]", key)
    unit = match[2].strip("()[] ") or (bracketed[1] if bracketed else split_unit(key.strip(" :="))[1])
    if _RATE.fullmatch(name):
        hertz = _HERTZ.fullmatch(unit or ("Hz" if seconds_in(time_unit or "s") == 1 else ""))
        return float(1 / (value * 10 ** PREFIXES[hertz[1].replace("K", "k")])) if hertz else None
    scale = seconds_in(unit or time_unit or ("" if name == "interval" else "s"))
    return float(value * scale) if scale else None


def stated_periods(rows: Sequence[list[str]], decimal: str | None, time_unit: str = "") -> frozenset[float]:
    """Every period in these rows: as "key: value" in a cell, or with the value beside or below its key."""
    found = set()
    for index, row in enumerate(rows):
        for place, cell in enumerate(row):
            below = "".join(rows[index + 1][place : place + 1]) if index + 1 < len(rows) else ""
            *earlier, last = cell.split(";")
            entries = [entry for text in earlier for entry in _entries(text, [], "")]
            entries += _entries(last, row[place + 1 : place + 5], below)
            found |= {period(key, value, decimal, time_unit) for key, value in entries}
    return frozenset(value for value in found if value is not None)


def _entries(text: str, beside: list[str], below: str) -> Iterator[tuple[str, str]]:
    """The key that this text may start with, and its value, or its value for each channel."""
    parts = re.split("[:=]", text, maxsplit=1)
    if len(parts) == 1 and (match := _UNMARKED.fullmatch(text.strip()[:200])):
        parts = list(match.groups())
    key, *after = (part.strip() for part in [*parts, *beside])
    value, following, *_ = [*filter(None, after), "", ""]
    if fold(key) == "increment" and not _AMOUNT.fullmatch(value):
        value, following = below, ""
    if following[:1].isdigit() and following != value:
        return  # The delimiter may have cut a number such as 1,000 in two.
    if channels := _PER_CHANNEL.findall(" ".join(after)) if _PER_CHANNEL.match(value) else []:
        yield from ((key, amount) for amount in channels)
    elif value[-1:].isdigit() and following[:1].isalpha() and not re.search("[:=]", following):
        yield key, f"{value} {following}"
    else:
        yield key, value


def stated_axis(rows: Iterable[list[str]]) -> str:
    """The unit that these rows give to the horizontal axis, as Hz for a spectrum; empty for seconds."""
    units = (match[1] for row in rows if (match := _AXIS.fullmatch(fold(" ".join(row[:2])))))
    return next((unit for unit in units if unit != "time" and seconds_in(unit) != 1), "")


def stated_time_unit(rows: Iterable[list[str]]) -> str:
    """The unit that an entry such as "Time unit: min" in these rows states, or ""."""
    texts = (text for row in rows for text in (*row, *map(" ".join, pairwise(row))))
    units = (match[1] for text in texts if (match := _TIME_UNIT_ENTRY.search(fold(text[:200]))))
    return next((x for x in units if seconds_in(x) or UNSIZED.fullmatch(x) or has_factor(x)), "")


def find_unit_column(columns: Iterable[Column]) -> str:
    """The unit in a column or a variable named like TimeUnit, or "". Several are joined, and so refused."""
    named = [column for column in columns if TIME_UNIT.fullmatch(column.name.rpartition(".")[2])]
    return " and ".join(sorted({str(cell).strip() for column in named for cell in column.cells[:5]} - {""}))


def is_frequency(unit: str) -> bool:
    """Whether a unit or a quantity is that of a spectrum's axis."""
    return re.search(r"freq|hertz|\b[kmg]?hz\b", fold(unit)) is not None
