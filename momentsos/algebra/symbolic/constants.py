"""SymPy's numbers as doubles with a radius.

Rationals and floats are exact fractions. Any other number is evaluated in mpmath's interval arithmetic, which
is the premise here. SymPy's own `evalf` only estimates its error, and is not used.
"""

import math
import sys
from fractions import Fraction
from functools import cache
from typing import Any

_BITS = 256  # Cancellation of up to 200 bits still leaves a full double; more only widens the radius.
_CONSTANTS = {"Pi": "pi", "Exp1": "e", "GoldenRatio": "phi", "EulerGamma": "euler", "Catalan": "catalan"}
_FUNCTIONS = ("exp", "log", "sin", "cos", "tan")


def is_sympy(value: object) -> bool:
    """Whether this is an object of SymPy. None can exist before SymPy is imported."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase | sympy.NDimArray)


def enclose_constant(number: Any) -> tuple[float, float]:
    """A double near a real number of SymPy, and how far it can be from it."""
    import sympy
    from mpmath import libmp

    if not getattr(number, "is_number", False):
        raise TypeError(f"expected a real number, but got {number}")
    if number.is_Rational or number.is_Float:
        exact = sympy.Rational(number)
        lower = upper = Fraction(int(exact.p), int(exact.q))
    else:
        ends = _evaluate_interval(number)._mpi_
        if any(end in (libmp.finf, libmp.fninf, libmp.fnan) for end in ends):
            raise ValueError(f"{number} cannot be shown to be finite")
        lower, upper = (Fraction(*map(int, libmp.to_rational(end))) for end in ends)
    try:
        double = float((lower + upper) / 2)
        error = max(upper - Fraction(double), Fraction(double) - lower)
        return double, math.nextafter(float(error), math.inf) if error else 0.0
    except OverflowError:
        raise OverflowError("a SymPy number is too large for a double; rescale the problem") from None


@cache
def _get_interval_context() -> Any:
    """Interval arithmetic whose precision is not the user's global one."""
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = _BITS
    return context


def _evaluate_interval(number: Any) -> Any:
    import sympy

    context, kind = _get_interval_context(), type(number).__name__
    if number.is_Rational or number.is_Float:
        exact = sympy.Rational(number)
        return context.mpf(int(exact.p)) / context.mpf(int(exact.q))
    if number.is_NumberSymbol and kind in _CONSTANTS:
        return +getattr(context, _CONSTANTS[kind])
    if number.is_extended_real is False or number.is_finite is False or number is sympy.nan:
        raise ValueError(f"{number} is not a finite real number")
    if not (number.is_Add or number.is_Mul or number.is_Pow or kind in (*_FUNCTIONS, "Abs")):
        raise TypeError(f"no enclosure of {number} is known; give it as constant(value, radius)")
    first, *others = map(_evaluate_interval, number.args)
    if number.is_Add:
        return sum(others, first)
    if number.is_Mul:
        return math.prod(others, start=first)
    if number.is_Pow and number.exp.is_Integer:
        return first ** int(number.exp)
    if (number.is_Pow or kind == "log") and not first.a > 0:
        raise ValueError(f"{number} cannot be shown to be real: {number.args[0]} may not be positive")
    if number.is_Pow:
        return context.exp(others[0] * context.log(first))
    if others:
        raise TypeError(f"no enclosure of {number} is known; give it as constant(value, radius)")
    return abs(first) if kind == "Abs" else getattr(context, kind)(first)
