"""Intervals as cells of a table. Outer ends are rounded outward, and inner ones inward."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN

import numpy as np

from momentsos.display import significant

from ..data.interval import Interval
from .inner import gaps

HEADINGS = ("lower", "upper", "center", "inner lower", "inner upper", "gap")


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
