"""Polynomials in the parameters, from text such as "alpha1**2 >= 4*alpha0". Nothing is executed."""

import ast
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

import momentsos as ms
from momentsos.algebra import name_of

from ..data.errors import InputError

_OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_MOST_DEGREE = 12
_MOST_DEPTH = 100  # Of brackets and products within each other; Python's own stack ends at 1,000 calls.
_MOST_PRODUCTS = 1_000_000  # Of terms in one multiplication, which then takes a fraction of a second.
_LARGEST = 1e300
_QUOTED = 80  # Characters of a text that an error repeats.


def parameter(name: str) -> ms.Polynomial:
    """The variable for a coefficient, such as "alpha0" or "beta1[2,1]", to build polynomials from."""
    return ms.variables("".join(name.split()))


def known_name(name: str, names: Sequence[str]) -> str:
    """The name without spaces, provided that the model has it."""
    plain = "".join(str(name).split())
    if plain not in names:
        raise InputError(f"the model has no parameter {plain!r}; it has {', '.join(names)}")
    return plain


def polynomial(given: Any, names: Sequence[str]) -> ms.Polynomial:
    """One polynomial in the named parameters, from text or from `parameter` variables."""
    if isinstance(given, str):
        return _built(_tree(given), given, names)
    if not isinstance(given, ms.Polynomial) or given.size != 1:
        raise InputError(f"expected text or one polynomial in the parameters, but got {given!r}")
    for variable in given.support:
        known_name(name_of(variable), names)
    return _finite(given.reshape(()), "the polynomial")


def relations(given: Any, names: Sequence[str]) -> tuple[list[ms.Polynomial], list[ms.Polynomial]]:
    """The g ≥ 0 and the h = 0 that a constraint states. A bare polynomial means g ≥ 0."""
    if not isinstance(given, str):
        return [polynomial(given, names)], []
    tree = _tree(given)
    if not isinstance(tree, ast.Compare):
        raise InputError(f"the constraint {_quoted(given)} needs >=, <= or ==")
    sides = [_built(side, given, names) for side in (tree.left, *tree.comparators)]
    inequalities, equalities = [], []
    for relation, left, right in zip(tree.ops, sides, sides[1:], strict=False):
        if isinstance(relation, ast.Eq):
            equalities.append(left - right)
        elif isinstance(relation, ast.GtE | ast.Gt | ast.LtE | ast.Lt):
            inequalities.append(left - right if isinstance(relation, ast.GtE | ast.Gt) else right - left)
        else:
            raise InputError(f"the constraint {_quoted(given)} may use only >=, <= and ==")
    for side in (*inequalities, *equalities):
        _finite(side, _quoted(given))
    return inequalities, equalities


def _tree(text: str) -> ast.expr:
    try:
        return ast.parse(text.strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, RecursionError | MemoryError) or "too many nested" in str(error):
            raise _too_deep(text) from None
        raise InputError(f"cannot read {_quoted(text)}; write it like alpha1**2 >= 4*alpha0") from None


def _built(node: ast.expr, text: str, names: Sequence[str], depth: int = 0) -> ms.Polynomial:
    """a + b − c·d nests to the left however plain it looks, so that side is followed by a loop."""
    if depth > _MOST_DEPTH:
        raise _too_deep(text)
    chain = []
    while isinstance(node, ast.BinOp) and type(node.op) in _OPERATIONS:
        chain.append(node)
        node = node.left
    with np.errstate(all="ignore"):
        value = _finite(_operand(node, text, names, depth + 1), _quoted(text))
        for link in reversed(chain):
            other = _built(link.right, text, names, depth + 1)
            if isinstance(link.op, ast.Div) and other.degree:
                raise _no_polynomial(link, text)
            value = _combined(_OPERATIONS[type(link.op)], value, other, text)
    return value


def _operand(node: ast.expr, text: str, names: Sequence[str], depth: int) -> ms.Polynomial:
    match node:
        case ast.Constant(value=int() | float() as number):
            return ms.as_polynomial(Fraction(number) if abs(number) < _LARGEST else np.inf)
        case ast.Name() | ast.Subscript():
            return parameter(known_name(_source(node, text), names))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _built(operand, text, names, depth) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.Pow(), left=left, right=ast.Constant(value=int() as power)):
            base = _built(left, text, names, depth)
            if power > _MOST_DEGREE:
                raise _too_high(text)
            value = base if power else ms.constant(1.0)
            for _ in range(power - 1):
                value = _combined(operator.mul, value, base, text)
            return value
    raise _no_polynomial(node, text)


def _combined(operation: Any, a: ms.Polynomial, b: ms.Polynomial, text: str) -> ms.Polynomial:
    if operation is operator.mul:
        if a.degree + b.degree > _MOST_DEGREE:
            raise _too_high(text)
        if len(a.terms.radii) * len(b.terms.radii) > _MOST_PRODUCTS:
            raise InputError(
                f"{_quoted(text)} has too many terms when it is multiplied out; lower its degree"
            )
    try:
        return _finite(operation(a, b), _quoted(text))
    except ZeroDivisionError:
        raise InputError(f"{_quoted(text)} divides by zero, or by a number too near to it") from None


def _finite(value: ms.Polynomial, what: str) -> ms.Polynomial:
    if not ((np.abs(value.terms.coefficients) < _LARGEST) & (value.terms.radii < _LARGEST)).all():
        raise InputError(f"{what} overflows: its numbers must stay below {_LARGEST:g}, so scale it down")
    return value


def _source(node: ast.expr, text: str) -> str:
    try:
        return ast.unparse(node)
    except (RecursionError, ValueError):
        raise _too_deep(text) from None


def _quoted(text: str) -> str:
    return repr(text if len(text) <= _QUOTED else f"{text[:_QUOTED]}...")


def _too_deep(text: str) -> InputError:
    return InputError(f"{_quoted(text)} is too long or nests too deeply; simplify it")


def _too_high(text: str) -> InputError:
    return InputError(f"{_quoted(text)} has a degree above {_MOST_DEGREE}; state it with a lower one")


def _no_polynomial(node: ast.expr, text: str) -> InputError:
    return InputError(
        f"{_quoted(_source(node, text))} in {_quoted(text)} is not a polynomial in the parameters"
    )
