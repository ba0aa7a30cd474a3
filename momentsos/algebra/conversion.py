"""Real numbers of any type as doubles, with the error of that conversion.

Every number that enters a polynomial or a box passes through here. The premise for a type other than
NumPy's is that `float` gives one of the two doubles around it, and that `==` with a double is exact. That
holds for int, Fraction, Decimal and mpmath's mpf. SymPy's numbers are enclosed by `symbolic.constants`.
Anything else is refused, as nothing is known of its error.
"""

import math
import numbers
import reprlib
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from .comparison import ADVICE, Comparison
from .rounding import down, up
from .symbolic.constants import enclose_constant, is_sympy

_WHOLE = 2.0**53  # Every whole number below this size is a double.


def enclose_numbers(values: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Doubles near `values`, and how far they can be from them; None where all are plainly exact."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError("a masked entry is no number; fill it or leave it out")
    array = np.asarray(values)
    kind = array.dtype.kind
    mixed = array.ndim and not isinstance(values, np.ndarray)
    if kind in "iu" or (mixed and kind == "f"):
        plain = array.itemsize <= 8 and not (np.abs(array.astype(float)) >= _WHOLE).any()
    else:
        plain = kind in "bf" and array.itemsize <= 8
    if plain:
        return array.astype(float, copy=False), None
    if kind not in "iufOU":
        raise TypeError(f"expected a polynomial or a real number, but got {reprlib.repr(values)}")
    # In finding a common type for a list's entries, NumPy may have rounded some.
    entries = np.array(values, object) if mixed else array
    pairs = np.array([_enclose_number(entry) for entry in entries.flat]).reshape(*array.shape, 2)
    return pairs[..., 0], pairs[..., 1]


def round_numbers(values: Any, direction: int) -> np.ndarray:
    """Doubles that are at most `values` for the direction −1, and at least `values` for +1."""
    doubles, errors = enclose_numbers(values)
    return doubles if errors is None else move_rounded(doubles, errors, direction)


def move_rounded(values: np.ndarray, distances: np.ndarray, direction: int) -> np.ndarray:
    """values + direction·distances, rounded in that direction."""
    with np.errstate(over="ignore"):
        outward = up(values + distances) if direction > 0 else down(values - distances)
    return np.where(distances == 0, values, outward)


def _enclose_number(value: Any) -> tuple[float, float]:
    if isinstance(value, Comparison):
        raise TypeError(f"expected a polynomial, but got {value}; {ADVICE}")
    if is_sympy(value):
        return enclose_constant(value)
    if hasattr(value, "constants"):  # A polynomial, in an array of objects.
        double, radius = value.constants("an entry of a numeric array")
        return float(double), float(radius)
    if isinstance(value, np.generic | np.ndarray) and not value.ndim and value.dtype.kind in "biuf":
        value = value.item()  # NumPy would compare a whole number with a double in doubles.
    if isinstance(value, str):
        try:
            value = Decimal(value)
        except InvalidOperation:
            raise ValueError(f"the text {reprlib.repr(value)} is not a number") from None
    # mpmath's constants, such as pi, are functions of the precision, and compare equal to a rounded value.
    if not isinstance(value, numbers.Real | Decimal) or callable(value) or isinstance(value, np.timedelta64):
        raise TypeError(
            f"expected a polynomial or a real number, but got {reprlib.repr(value)}; "
            "give a number that is known only roughly as constant(value, radius)"
        )
    if isinstance(value, numbers.Rational):
        value = Fraction(int(value.numerator), int(value.denominator))
    try:
        double = float(value)
    except OverflowError:
        double = math.inf
    if value == double or math.isnan(double):
        return double, 0.0
    if math.isinf(double):
        raise OverflowError(f"this {type(value).__name__} is too large for a double; rescale the problem")
    return double, math.ulp(double)


def is_whole(value: object) -> bool:
    """Whether this is an integer, and not a truth value."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def as_list(given: Any) -> list[Any]:
    """The entries of an argument that takes one choice or several. Text is one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
