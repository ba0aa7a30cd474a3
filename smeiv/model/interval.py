"""A proved range, with the part of it that is known to be reached."""

from typing import NamedTuple

import numpy as np

from momentsos.algebra import finite_or_none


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


def gaps(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """(outer width − inner width)/inner width for each row. It is infinite where either is unknown."""
    with np.errstate(all="ignore"):
        wide, narrow = outer[:, 1] - outer[:, 0], inner[:, 1] - inner[:, 0]
        pinned = np.isfinite(wide) & (wide <= 1e-12 * np.abs(outer).max(axis=1))
        return np.where(
            pinned, 0.0, np.nan_to_num(np.maximum(wide / narrow - 1, 0.0), nan=np.inf, posinf=np.inf)
        )


def passes(rows: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Mark the ends of these rows that lie beyond those of the limits."""
    return np.column_stack([rows[:, 0] < limits[:, 0], rows[:, 1] > limits[:, 1]])
