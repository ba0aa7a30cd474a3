"""The keywords of `read`, checked before any data are touched."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from ...errors import InputError
from .summer_time import find_zone
from .units import COMPACT_FORMS, seconds_per_count

Choice = str | int | Sequence[str | int]
Rows = str | Sequence[int | None]

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Span:
    """A range of the source's rows, counted from 1, with both ends included."""

    first: int = 1
    last: int = 2**62

    @classmethod
    def parse(cls, rows: Rows | None) -> "Span":
        """The span for "FIRST:LAST" or (first, last); either end may be left out."""
        if rows is None:
            return cls()
        ends: Sequence[int | None] = rows if isinstance(rows, tuple | list) else ()
        if isinstance(rows, str) and (match := re.fullmatch(r"(\d{0,15}) *[:-] *(\d{0,15})", rows.strip())):
            ends = [int(end) if end else None for end in match.groups()]
        if len(ends) != 2 or not all(end is None or is_whole(end) for end in ends) or str(rows)[0] == "-":
            raise InputError(f"--rows takes FIRST:LAST, such as 2:500, 100: or :500, not {rows!r}")
        span = cls(cls.first if ends[0] is None else ends[0], cls.last if ends[1] is None else ends[1])
        if not 1 <= span.first <= span.last:
            raise InputError(f"--rows {rows}: rows count from 1, and the first cannot come after the last")
        return span


@dataclass(frozen=True)
class Request:
    """What the caller asked for. `read` documents the fields."""

    time: Choice | None
    inputs: Choice | None
    outputs: Choice | None
    ts: float | None
    span: Span
    step: float | None
    allow_missing: bool
    header: int | None
    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    date_order: str | None
    time_unit: str | None
    time_zone: str | None

    def __post_init__(self) -> None:
        for column, number in (("time", "ts"), ("time_unit", "ts"), ("time_zone", "ts"), ("inputs", "step")):
            if getattr(self, column) is not None and getattr(self, number) is not None:
                flag = column.replace("_", "-")
                raise InputError(f"give --{flag} or --{number}, not both: --{number} replaces the columns")
        if self.time_zone is not None:
            find_zone(self.time_zone)
        if self.ts is not None and not (_is_finite(self.ts) and self.ts > 0):
            raise InputError(f"--ts must be a positive number of seconds, not {self.ts!r}")
        if self.step is not None and not (_is_finite(self.step) and self.step != 0):
            raise InputError(f"--step must be a finite number other than zero, not {self.step!r}")
        if self.header is not None and not (is_whole(self.header) and self.header >= 0):
            raise InputError(f"--header is the row of the column names, or 0 for none, not {self.header!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal is "." or ",", not {self.decimal!r}')
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}")
        if self.time_unit not in (None, *COMPACT_FORMS) and not seconds_per_count(str(self.time_unit)):
            raise InputError(f"--time-unit is like ms, min, h, d, 0.1s or hhmmss, not {self.time_unit!r}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(f'--delimiter is one character, "tab" or "space", not {self.delimiter!r}')

    @property
    def separator(self) -> str | None:
        """The delimiter as a character. A space stands for any run of white space."""
        given = self.delimiter
        return None if given is None else _DELIMITER_NAMES.get(str(given).lower(), str(given))

    def refuse_unused(self, source: str, *keywords: str) -> None:
        """Stop if a keyword was given that means nothing for this kind of source."""
        for keyword in keywords:
            if getattr(self, keyword) is not None:
                raise InputError(f"--{keyword.replace('_', '-')} does not apply to {source}")


def is_whole(value: object) -> bool:
    """Whether a value is an integer, and not a truth value."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
