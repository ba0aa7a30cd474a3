"""One interval, and its cells in a table. Outer ends are rounded outward, and inner ones inward."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from typing import NamedTuple

import numpy as np

from momentsos.display import significant

from .inner import gaps

HEADINGS = ("lower", "upper", "center", "inner lower", "inner upper", "gap")


class Interval(NamedTuple):
    """A proved range, and the part of it that witnesses reach (NaN without a witness)."""

    lower: float
    upper: float
    inner_lower: float = np.nan
    inner_upper: float = np.nan

    @property
    def center(self) -> float:
        """The middle of the proved range; NaN if it is infinite."""
        return (self.lower + self.upper) / 2 if np.isfinite(self[:2]).all() else np.nan

    def to_dict(self) -> dict[str, float | None]:
        """The ends and the centre for JSON, with None for what is infinite or unknown."""
        values = {"lower": self.lower, "upper": self.upper, "center": self.center, **self._asdict()}
        return {name: finite_or_none(value) for name, value in values.items()}


def finite_or_none(value: float) -> float | None:
    """A number as JSON can hold it."""
    return float(value) if np.isfinite(value) else None


def percent(share: float) -> str:
    """A gap, rounded up; a dash if it is unknown."""
    return f"{math.ceil(share * 1000 - 1e-6) / 10:.1f}%" if math.isfinite(share) else "-"


def cells(interval: Interval) -> list[str]:
    """One cell for each of `HEADINGS`, with enough digits to tell the ends apart."""
    width, size = interval.upper - interval.lower, max(abs(interval.lower), abs(interval.upper))
    digits = int(np.clip(4 + math.log10(size / width), 5, 15)) if 0 < width < math.inf else 6
    outward = (ROUND_FLOOR, ROUND_CEILING) if width != 0 else (ROUND_HALF_EVEN,) * 2
    inward = outward[::-1] if interval.inner_lower != interval.inner_upper else (ROUND_HALF_EVEN,) * 2
    digits = digits if width != 0 else 15
    return [
        significant(interval.lower, digits, outward[0]),
        significant(interval.upper, digits, outward[1]),
        significant(interval.center, digits),
        significant(interval.inner_lower, digits, inward[0]),
        significant(interval.inner_upper, digits, inward[1]),
        percent(float(gaps(np.array([interval[:2]]), np.array([interval[2:]]))[0])),
    ]


def interval_rows(heading: str, intervals: Mapping[str, Interval]) -> list[list[str]]:
    """The cells of a table with a row for each interval."""
    return [[heading, *HEADINGS], *([name, *cells(ends)] for name, ends in intervals.items())]
