"""SymPy's expressions as terms, and back.

An expression is multiplied out by the arithmetic of `terms`, so every rounding ends up in a radius.
"""

import math
from collections import Counter
from functools import reduce
from typing import Any

import numpy as np

from .. import monomials as mono
from .. import symbols
from .. import terms as flat
from ..comparison import ADVICE
from ..terms import Terms
from .constants import enclose_constant

MOST_EXPONENT = 10_000  # A power is that many products, each longer than the last.
# What a real variable may be assumed to be. Any other assumption of a symbol is a constraint in disguise.
_REAL = {"commutative", "complex", "extended_real", "finite", "hermitian", "real"}
_NOT_REAL = {"imaginary", "infinite"}


def from_sympy(value: Any) -> tuple[Terms, tuple[int, ...]]:
    """The terms and the shape of an expression, a `Poly`, a matrix or an array."""
    import sympy

    if isinstance(value, sympy.MatrixExpr):
        value = value.as_explicit()
    if not isinstance(value, sympy.MatrixBase | sympy.NDimArray):
        return _convert_expression(value), ()
    shape = tuple(map(int, value.shape))
    nothing = flat.take(flat.UNIT, np.zeros(0, np.int64))
    return flat.join([nothing, *(_convert_expression(value[index]) for index in np.ndindex(shape))]), shape


def to_sympy(terms: Terms, shape: tuple[int, ...]) -> Any:
    """See `Polynomial.to_sympy`."""
    try:
        import sympy
    except ImportError:
        raise ImportError("to_sympy needs SymPy; install it with `pip install sympy`") from None

    def symbol(variable: int) -> Any:
        (name, sizes), index = symbols.place_of(variable)
        return sympy.IndexedBase(name, shape=sizes)[index] if sizes else sympy.Symbol(name)

    known = {variable: symbol(variable) for variable in np.unique(terms.monomials).tolist() if variable}

    def term(i: int) -> Any:
        value, powers = float(terms.coefficients[i]), Counter(filter(None, terms.monomials[i].tolist()))
        number = sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value)
        return sympy.Mul(number, *(known[variable] ** power for variable, power in powers.items()))

    entries = [sympy.Add(*map(term, range(*terms.starts[i : i + 2]))) for i in range(math.prod(shape))]
    if len(shape) > 2:
        return sympy.Array(entries, shape)
    return sympy.Matrix(*(*shape, 1)[:2], entries) if shape else entries[0]


def _convert_expression(expression: Any) -> Terms:
    import sympy
    from sympy.matrices.expressions.matexpr import MatrixElement

    if isinstance(expression, sympy.Poly):
        if expression.domain.is_FiniteField:
            raise TypeError(f"{expression} has coefficients modulo a prime, not real ones")
        return _convert_expression(expression.as_expr())
    if expression.is_Relational:
        raise TypeError(f"expected a polynomial, but got {expression}; {ADVICE}")
    if isinstance(expression, sympy.Symbol | sympy.Indexed | MatrixElement):
        return flat.single_terms(np.array([[_find_variable(expression)]], np.int64), np.ones(1), np.zeros(1))
    if expression.is_number:
        value, radius = enclose_constant(expression)
        return flat.single_terms(mono.ONE, np.array([value]), np.array([radius]))
    if expression.is_Add:
        count = len(expression.args)
        return flat.sums(
            flat.join(list(map(_convert_expression, expression.args))), np.arange(count), np.array([0, count])
        )
    if expression.is_Mul:
        return reduce(_multiply, map(_convert_expression, expression.args))
    if expression.is_Pow and (expression.exp.is_Integer or expression.exp.is_Float):
        exponent = sympy.Rational(expression.exp)
        if exponent.is_Integer and 0 <= exponent <= MOST_EXPONENT:
            return reduce(_multiply, [_convert_expression(expression.base)] * int(exponent), flat.UNIT)
    raise TypeError(
        f"{expression} is not a polynomial: only sums, products and whole powers from 0 to "
        f"{MOST_EXPONENT:,} of symbols are. Clear denominators, or give it a variable and an equality"
    )


def _multiply(a: Terms, b: Terms) -> Terms:
    first = np.zeros(1, np.int64)
    return flat.sum_of_products(a, b, first, first, np.array([0, 1]))


def _find_variable(symbol: Any) -> int:
    """The id of the variable with this symbol's name."""
    import sympy

    if any(name not in (_REAL if holds else _NOT_REAL) for name, holds in symbol.assumptions0.items()):
        raise ValueError(
            f"the symbol {symbol} has assumptions, such as positive or integer, that would be lost; "
            "make it a plain or real symbol, and state them as constraints"
        )
    if isinstance(symbol, sympy.Dummy | sympy.Wild):
        raise TypeError(f"symbols become variables by name, which does not identify {symbol}; use a Symbol")
    if isinstance(symbol, sympy.Symbol):
        if symbol.name.endswith("]") and not symbols.is_declared((symbol.name, ())):
            raise ValueError(
                f"the symbol {symbol} looks like an entry of an array, whose shape it does not tell; "
                'take it from IndexedBase("x", shape=...) or from `x.to_sympy()`'
            )
        return int(symbols.declare(symbol.name, ())[0])
    array, *index = symbol.args
    shape = array.shape if hasattr(array, "name") else None
    if shape is None or not all(number.is_Integer for number in (*shape, *index)):
        raise ValueError(f'{symbol} needs a numeric index and shape, as in IndexedBase("x", shape=3)[0]')
    return symbols.member((array.name, tuple(map(int, shape))), tuple(map(int, index)))
