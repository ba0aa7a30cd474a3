"""Polynomials and constraints from text. Nothing is executed, and bad text raises ValueError."""

import ast
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..algebra.polynomial import Polynomial, as_polynomial, constant

_OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_MAX_DEGREE = 12  # Of a text, so that a slip in a power is refused before it is multiplied out.
_MAX_DEPTH = 100  # Of brackets and products within each other; Python's own stack ends at 1,000 calls.
_MAX_PRODUCTS = 1_000_000  # Of terms in one multiplication, which then takes a fraction of a second.
_MAX_NUMBER = 1e300  # Leaves room below overflow for sums and rounding radii.
_MAX_QUOTED = 80  # Characters of a text that an error repeats.


class Grammar(NamedTuple):
    """The variable for each name that a text may use, and a valid constraint for error messages to show."""

    variable: Callable[[str], Polynomial]
    example: str


def parse_polynomial(text: str, grammar: Grammar) -> Polynomial:
    """The polynomial that a text such as "x**2 - 4*y" states."""
    return _build_polynomial(_parse_tree(text, grammar), text, grammar)


def parse_relations(given: str, grammar: Grammar) -> tuple[list[Polynomial], list[Polynomial]]:
    """The g ≥ 0 and the h = 0 that a constraint states, such as "0 <= x**2 <= y"."""
    tree = _parse_tree(given, grammar)
    if not isinstance(tree, ast.Compare):
        raise ValueError(f"the constraint {_quote(given)} needs >=, <= or ==")
    sides = [_build_polynomial(side, given, grammar) for side in (tree.left, *tree.comparators)]
    inequalities, equalities = [], []
    for relation, left, right in zip(tree.ops, sides, sides[1:], strict=False):
        if isinstance(relation, ast.Eq):
            equalities.append(left - right)
        elif isinstance(relation, ast.GtE | ast.Gt | ast.LtE | ast.Lt):
            inequalities.append(left - right if isinstance(relation, ast.GtE | ast.Gt) else right - left)
        else:
            raise ValueError(f"the constraint {_quote(given)} may use only >=, <= and ==")
    for side in (*inequalities, *equalities):
        check_finite(side, _quote(given))
    return inequalities, equalities


def _parse_tree(text: str, grammar: Grammar) -> ast.expr:
    try:
        return ast.parse(text.strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, RecursionError | MemoryError) or "too many nested" in str(error):
            raise _depth_error(text) from None
        raise ValueError(f"cannot read {_quote(text)}; write it like {grammar.example}") from None


def _build_polynomial(node: ast.expr, text: str, grammar: Grammar, depth: int = 0) -> Polynomial:
    """a + b − c·d nests to the left however plain it looks, so that side is followed by a loop."""
    if depth > _MAX_DEPTH:
        raise _depth_error(text)
    chain = []
    while isinstance(node, ast.BinOp) and type(node.op) in _OPERATIONS:
        chain.append(node)
        node = node.left
    with np.errstate(all="ignore"):
        value = check_finite(_build_operand(node, text, grammar, depth + 1), _quote(text))
        for link in reversed(chain):
            other = _build_polynomial(link.right, text, grammar, depth + 1)
            if isinstance(link.op, ast.Div) and other.degree:
                raise _polynomial_error(link, text)
            value = _combine(_OPERATIONS[type(link.op)], value, other, text)
    return value


def _build_operand(node: ast.expr, text: str, grammar: Grammar, depth: int) -> Polynomial:
    match node:
        case ast.Constant(value=int() | float() as number):
            return as_polynomial(Fraction(number) if abs(number) < _MAX_NUMBER else np.inf)
        case ast.Name() | ast.Subscript():
            return grammar.variable(_unparse(node, text))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _build_polynomial(operand, text, grammar, depth) * (
                -1 if isinstance(sign, ast.USub) else 1
            )
        case ast.BinOp(op=ast.Pow(), left=left, right=ast.Constant(value=int() as power)):
            base = _build_polynomial(left, text, grammar, depth)
            if power > _MAX_DEGREE:
                raise _degree_error(text)
            value = base if power else constant(1.0)
            for _ in range(power - 1):
                value = _combine(operator.mul, value, base, text)
            return value
    raise _polynomial_error(node, text)


def _combine(
    operation: Callable[[Polynomial, Polynomial], Polynomial], a: Polynomial, b: Polynomial, text: str
) -> Polynomial:
    if operation is operator.mul:
        if a.degree + b.degree > _MAX_DEGREE:
            raise _degree_error(text)
        if len(a.terms.radii) * len(b.terms.radii) > _MAX_PRODUCTS:
            raise ValueError(f"{_quote(text)} has too many terms when it is multiplied out; lower its degree")
    try:
        return check_finite(operation(a, b), _quote(text))
    except ZeroDivisionError:
        raise ValueError(f"{_quote(text)} divides by zero, or by a number too near to it") from None


def check_finite(value: Polynomial, what: str) -> Polynomial:
    """The polynomial, unless one of its numbers is too large to compute with."""
    if not ((np.abs(value.terms.coefficients) < _MAX_NUMBER) & (value.terms.radii < _MAX_NUMBER)).all():
        raise ValueError(f"{what} overflows: its numbers must stay below {_MAX_NUMBER:g}, so scale it down")
    return value


def _unparse(node: ast.expr, text: str) -> str:
    try:
        return ast.unparse(node)
    except (RecursionError, ValueError):
        raise _depth_error(text) from None


def _quote(text: str) -> str:
    return repr(text if len(text) <= _MAX_QUOTED else f"{text[:_MAX_QUOTED]}...")


def _depth_error(text: str) -> ValueError:
    return ValueError(f"{_quote(text)} is too long or nests too deeply; simplify it")


def _degree_error(text: str) -> ValueError:
    return ValueError(f"{_quote(text)} has a degree above {_MAX_DEGREE}; state it with a lower one")


def _polynomial_error(node: ast.expr, text: str) -> ValueError:
    return ValueError(f"{_quote(_unparse(node, text))} in {_quote(text)} is not a polynomial")
