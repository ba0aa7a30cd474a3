"""Tables of intervals: arrays with a row (lower, upper) for each quantity."""

import numpy as np

from .rounding import down, interval_product, up


def whole_lines(count: int) -> np.ndarray:
    """Intervals that say nothing."""
    return np.tile([-np.inf, np.inf], (count, 1))


def widths(rows: np.ndarray) -> np.ndarray:
    """The length of each interval."""
    with np.errstate(invalid="ignore"):
        return np.asarray(rows[:, 1] - rows[:, 0])


def intersect(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The points in both tables."""
    return np.column_stack([np.fmax(a[:, 0], b[:, 0]), np.fmin(a[:, 1], b[:, 1])])


def is_empty(region: np.ndarray) -> bool:
    """Whether some lower end lies above its upper end."""
    return bool((region[:, 0] > region[:, 1]).any())


def hull(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The least ranges that hold both; NaN stands for no point."""
    return np.column_stack([np.fmin(a[:, 0], b[:, 0]), np.fmax(a[:, 1], b[:, 1])])


def quotient_range(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Enclose the ratio of two ranges; it is infinite if the denominator can be zero."""
    if denominator[0] <= 0 <= denominator[1]:
        return np.array([-np.inf, np.inf])
    low, high = numerator
    return np.array(interval_product(low, high, down(1 / denominator[1]), up(1 / denominator[0])))


def find_centres(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Centres, and radii around them that hold these intervals."""
    centre = (lower + upper) / 2
    return centre, up(np.maximum(upper - centre, centre - lower))
