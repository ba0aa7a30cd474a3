"""Narrow a box by one inequality g ≥ 0 after another, with outward rounding.

Over the current box, g is bounded above by a constant plus one polynomial in each variable. With all
the others at their largest, each of those polynomials confines its own variable. Each step holds for
every coefficient within its radius, and only ever shrinks the box, so the steps may stop at any time.
Where a number overflows, its bound becomes infinite and narrows nothing.
"""

import numpy as np

from ...algebra.box import Box
from ...algebra.polynomial import Polynomial
from ...algebra.rounding import check_arithmetic
from ...algebra.sets import Sets
from ...algebra.symbols import positions
from ...runtime.jit import inline, kernel
from .univariate import add_up, last_root, maximum, times_up

_VISITS = 40  # For each inequality, on average; narrowing can go on for ever in ever smaller steps.


def narrow_box(inequalities: Polynomial, box: Box) -> Box:
    """A box that holds every point of `box` where all the inequalities hold."""
    check_arithmetic()
    terms, ids = inequalities.terms, inequalities.support
    if not len(ids):
        return box
    rows = positions(terms.monomials, ids)
    variables = Sets.from_pairs(terms.owners[np.nonzero(rows >= 0)[0]], rows[rows >= 0], inequalities.size)
    users = Sets.from_pairs(variables.members, variables.owners, len(ids))
    lower, upper = box.bounds(ids)
    _narrow_all(terms.starts, rows, terms.coefficients, terms.radii, *variables, *users, lower, upper)
    return box & Box(ids, lower, upper)


@inline
def _product(low: float, high: float, a: float, b: float) -> tuple[float, float]:
    """Enclose [low, high]·[a, b]."""
    least = -max(max(times_up(-low, a), times_up(-low, b)), max(times_up(-high, a), times_up(-high, b)))
    return least, max(max(times_up(low, a), times_up(low, b)), max(times_up(high, a), times_up(high, b)))


@kernel
def _majorize(
    row: np.ndarray,
    low: float,
    high: float,
    lower: np.ndarray,
    upper: np.ndarray,
    slots: np.ndarray,
    p: np.ndarray,
) -> float:
    """Bound the term [low, high]·row by additions to p[variable, side], in t = ±x ≥ 0, and a constant."""
    degree = 0
    while degree < len(row) and row[degree] >= 0:
        degree += 1
    # Factors with finite ranges join the coefficient, unless the term is a power of one variable.
    first, last, power, negative, place = -1, -1, 0, high <= 0.0, 0
    positive = low >= 0.0
    while place < degree:
        variable, count = row[place], 0
        while place < degree and row[place] == variable:
            place, count = place + 1, count + 1
        a, b = lower[variable], upper[variable]
        if count % 2 and a < 0.0:
            positive, negative = negative and b <= 0.0, positive and b <= 0.0
        if count == degree or a == -np.inf or b == np.inf:
            first, last, power = variable if first < 0 else first, variable, power + count
            continue
        if count % 2 == 0:
            a, b = max(a, -b, 0.0), max(-a, b)
        for _ in range(count):
            low, high = _product(low, high, a, b)
    if first < 0:
        return high
    if first == last:
        p[slots[first], 0, power] = add_up(p[slots[first], 0, power], high)
        p[slots[first], 1, power] = add_up(p[slots[first], 1, power], -low if power % 2 else high)
    elif not negative:
        # A product of d numbers is at most the mean of their d-th powers.
        share = times_up(max(-low, high), np.nextafter(1.0 / power, np.inf))
        for variable in row[:degree]:
            if lower[variable] == -np.inf or upper[variable] == np.inf:
                for side in range(2):
                    p[slots[variable], side, power] = add_up(p[slots[variable], side, power], share)
    return 0.0


@kernel
def _confine(p: np.ndarray, low: float, high: float, work: np.ndarray) -> tuple[float, float]:
    """Enclose the t of [low, high] with p(t) ≥ 0. The ends cross if there is none."""
    if low > high:
        return low, high
    high = min(high, last_root(p, high, work[0]))
    if p[0] < 0.0:
        # The roots of the reversed polynomial are the reciprocals.
        for k in range(len(p)):
            work[1, k] = p[len(p) - 1 - k]
        root = last_root(work[1], 1.0 / low if low > 0.0 else np.inf, work[0])
        if root == 0.0:
            return 1.0, 0.0
        if root < np.inf:
            end = 1.0 / root
            low = max(low, end if times_up(end, root) <= 1.0 else np.nextafter(end, 0.0))
    return low, high


@kernel
def _narrow_all(
    starts: np.ndarray,
    rows: np.ndarray,
    coefficients: np.ndarray,
    radii: np.ndarray,
    variable_starts: np.ndarray,
    variables: np.ndarray,
    user_starts: np.ndarray,
    users: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    count, most = len(starts) - 1, np.diff(variable_starts).max()
    p, work = np.zeros((most, 2, rows.shape[1] + 1)), np.zeros((2, rows.shape[1] + 1))
    peaks, after, slots = np.zeros(most), np.zeros(most + 1), np.zeros(len(lower), np.int64)
    queue, waiting, head, tail = np.arange(count), np.ones(count, np.bool_), 0, count
    while head < min(tail, _VISITS * count + 1000):
        g = queue[head % count]
        head, waiting[g] = head + 1, False
        own, before = variables[variable_starts[g] : variable_starts[g + 1]], 0.0
        for i in range(len(own)):
            slots[own[i]], p[i] = i, 0.0
        for term in range(starts[g], starts[g + 1]):
            low, high = -add_up(-coefficients[term], radii[term]), add_up(coefficients[term], radii[term])
            before = add_up(before, _majorize(rows[term], low, high, lower, upper, slots, p))
        after[len(own)] = 0.0
        for i in range(len(own) - 1, -1, -1):
            a, b, peaks[i] = lower[own[i]], upper[own[i]], -np.inf
            if b >= 0.0 and len(own) > 1:
                peaks[i] = maximum(p[i, 0], max(a, 0.0), b, work[0])
            if a <= 0.0 and len(own) > 1:
                peaks[i] = max(peaks[i], maximum(p[i, 1], max(-b, 0.0), -a, work[0]))
            after[i] = add_up(after[i + 1], peaks[i])
        for i in range(len(own)):
            variable = own[i]
            a, b = lower[variable], upper[variable]
            p[i, 0, 0] = p[i, 1, 0] = add_up(before, after[i + 1])
            before = add_up(before, peaks[i])
            near, far = _confine(p[i, 0], max(a, 0.0), b, work)
            near_below, far_below = _confine(p[i, 1], max(-b, 0.0), -a, work)
            if near <= far or near_below <= far_below:
                low = -far_below if near_below <= far_below else near
                high = far if near <= far else -near_below
            else:  # No point is feasible, so any range will do.
                low = high = min(max(0.0, a), b)
            lower[variable], upper[variable] = low, high
            if (
                high - low < 0.95 * (b - a)
                or (a == -np.inf < low)
                or (b == np.inf > high)
                or a <= 0 < low
                or b >= 0 > high
            ):
                for user in users[user_starts[variable] : user_starts[variable + 1]]:
                    if not waiting[user]:
                        queue[tail % count], waiting[user] = user, True
                        tail += 1
