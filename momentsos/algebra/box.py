"""Ranges of variables, and the ranges of monomials and polynomials that follow from them.

A monomial is enclosed factor by factor, with each product rounded outward. A polynomial adds the ends of
its terms, then the worst error of that sum, then each radius times the size of its monomial. The premises
are that the ends are doubles on the outer side of the given ones, that none is NaN, and that the ids are
sorted; making a Box sees to them. A box with crossed ends holds no point, so any enclosure is true of it.
"""

from dataclasses import dataclass

import numpy as np

from ..runtime.jit import inline, kernel
from .conversion import round_numbers
from .polynomial import Numbers, Polynomial, PolynomialLike, as_polynomial
from .rounding import EPS, TINY, check_arithmetic, down, inflate, interval_product, scaled_radius, up
from .symbols import name_of, positions


@dataclass(frozen=True)
class Box:
    """A lower and an upper bound for some variables, by sorted id. Other variables are unbounded."""

    ids: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def __post_init__(self) -> None:
        ids, lower, upper = (
            np.asarray(self.ids, np.int64),
            round_numbers(self.lower, -1),
            round_numbers(self.upper, 1),
        )
        if not (ids.ndim == 1 and ids.shape == lower.shape == upper.shape):
            raise ValueError("a Box needs one lower and one upper bound for each id; make it with Box.of")
        if np.isnan(lower).any() or np.isnan(upper).any():
            raise ValueError("a bound of a Box is NaN; give -inf or inf where there is none")
        if not (ids[1:] > ids[:-1]).all():
            order = np.argsort(ids, kind="stable")
            ids, firsts = np.unique(ids[order], return_index=True)
            lower, upper = (
                np.maximum.reduceat(lower[order], firsts),
                np.minimum.reduceat(upper[order], firsts),
            )
        vars(self).update(ids=ids.copy(), lower=lower.copy(), upper=upper.copy())

    @staticmethod
    def of(variables: PolynomialLike = (), lower: Numbers = -np.inf, upper: Numbers = np.inf) -> "Box":
        """The box with these bounds on `variables`; the bounds broadcast, and are rounded outward."""
        ids = as_polynomial(variables).ids
        low, high = (
            np.broadcast_to(x, ids.shape).ravel() for x in (round_numbers(lower, -1), round_numbers(upper, 1))
        )
        bad = ~(low <= high)
        if bad.any():
            i = int(np.argmax(bad))
            raise ValueError(
                f"the range of {name_of(ids.ravel()[i])} is [{low[i]}, {high[i]}], which is empty"
            )
        return Box(ids.ravel(), low, high)

    def __and__(self, other: "Box") -> "Box":
        """The points in both boxes."""
        pairs = ((self.ids, other.ids), (self.lower, other.lower), (self.upper, other.upper))
        return Box(*(np.concatenate(pair) for pair in pairs))

    def bounds(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of these variables."""
        where = positions(ids, self.ids)
        return np.append(self.lower, -np.inf)[where], np.append(self.upper, np.inf)[where]

    def monomial_ranges(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Enclose each monomial of a table."""
        check_arithmetic()
        return _enclose_monomials(np.require(rows, np.int64, ["C", "W"]), self.ids, self.lower, self.upper)

    def monomial_sizes(self, rows: np.ndarray) -> np.ndarray:
        """Bound the absolute value of each monomial of a table."""
        low, high = self.monomial_ranges(rows)
        return np.maximum(-low, high)

    def slack(self, polynomials: Polynomial) -> np.ndarray:
        """For each entry, bound how far the stored polynomial is from the exact one."""
        terms = polynomials.terms
        return _bound_slack(terms.starts, terms.radii, self.monomial_sizes(terms.monomials)).reshape(
            polynomials.shape
        )

    def enclose(self, polynomials: Polynomial) -> tuple[np.ndarray, np.ndarray]:
        """Enclose each entry by interval arithmetic."""
        terms = polynomials.terms
        ends = interval_product(
            terms.coefficients, terms.coefficients, *self.monomial_ranges(terms.monomials)
        )
        owners, counts, slack = terms.owners, np.diff(terms.starts), self.slack(polynomials).ravel()
        out = []
        for sign, end, outward in ((-1, ends[0], down), (1, ends[1], up)):
            total, size = (np.bincount(owners, x, polynomials.size) for x in (end, np.abs(end)))
            with np.errstate(invalid="ignore"):
                bound = outward(total + sign * inflate(counts * EPS * size + slack, 4))
            bound = np.where(np.isnan(bound), sign * np.inf, bound)
            out.append(np.where((size == 0) & (slack == 0), 0.0, bound).reshape(polynomials.shape))
        return out[0], out[1]


@inline
def _multiply_rounded(a: float, b: float, direction: float) -> float:
    """a·b, rounded down for direction −1 and up for +1. The sign is never lost."""
    if a == 0.0 or b == 0.0:
        return 0.0
    product = a * b
    if abs(a) == 1.0 or abs(b) == 1.0:
        return product
    outward = ((a > 0.0) == (b > 0.0)) == (direction > 0.0)
    if outward:
        return product * (1.0 + 2 * EPS) + direction * TINY
    return 0.0 if abs(product) < TINY else max(-1e300, min(1e300, product * (1.0 - 2 * EPS)))


@kernel
def _enclose_monomials(
    rows: np.ndarray, ids: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    lows, highs = np.ones(len(rows)), np.ones(len(rows))
    # Neighbouring rows mostly share variables, so remember where recent ones were found.
    recent = np.zeros(1024, np.int64)
    for i in range(len(rows)):
        low = high = 1.0
        place = 0
        while place < rows.shape[1] and rows[i, place] != 0:
            variable, power = rows[i, place], 0
            while place < rows.shape[1] and rows[i, place] == variable:
                place, power = place + 1, power + 1
            key = (variable ^ (variable >> 30)) & 1023
            at = recent[key]
            if at >= len(ids) or ids[at] != variable:
                at, beyond = 0, len(ids)
                while at < beyond:
                    middle = (at + beyond) // 2
                    if ids[middle] < variable:
                        at = middle + 1
                    else:
                        beyond = middle
                recent[key] = at
            known = at < len(ids) and ids[at] == variable
            a, b = (lower[at], upper[at]) if known else (-np.inf, np.inf)
            if power % 2 == 0:
                a, b = max(a, -b, 0.0), max(-a, b)
            least, most = a, b
            for _ in range(power - 1):
                least, most = _multiply_rounded(least, abs(a), -1.0), _multiply_rounded(most, abs(b), 1.0)
            low, high = (
                min(
                    min(_multiply_rounded(low, least, -1.0), _multiply_rounded(low, most, -1.0)),
                    min(_multiply_rounded(high, least, -1.0), _multiply_rounded(high, most, -1.0)),
                ),
                max(
                    max(_multiply_rounded(low, least, 1.0), _multiply_rounded(low, most, 1.0)),
                    max(_multiply_rounded(high, least, 1.0), _multiply_rounded(high, most, 1.0)),
                ),
            )
        lows[i], highs[i] = low, high
    return lows, highs


@kernel
def _bound_slack(starts: np.ndarray, radii: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    out = np.zeros(len(starts) - 1)
    for i in range(len(out)):
        for term in range(starts[i], starts[i + 1]):
            out[i] += scaled_radius(radii[term], sizes[term])
        out[i] *= 1.0 + (starts[i + 1] - starts[i] + 4) * EPS
    return out


def check_ranges(ranges: object) -> None:
    """Refuse anything but None or a box that holds a point."""
    if ranges is None:
        return
    if not isinstance(ranges, Box):
        raise TypeError(f"`ranges` must be a Box, such as Box.of(x, -1, 1), not {type(ranges).__name__}")
    if not ((ranges.lower <= ranges.upper) & (ranges.lower < np.inf) & (ranges.upper > -np.inf)).all():
        raise ValueError("`ranges` is empty: a lower bound is above its upper bound, or is no number")
