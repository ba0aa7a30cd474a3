"""Polynomials in the parameters, from text such as "alpha1**2 >= 4*alpha0". Nothing is executed."""

import ast
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import momentsos as ms

from .errors import InputError

_OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_MOST_DEGREE = 12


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
        known_name(ms.symbols.name_of(variable), names)
    return given.reshape(())


def relations(given: Any, names: Sequence[str]) -> tuple[list[ms.Polynomial], list[ms.Polynomial]]:
    """The g ≥ 0 and the h = 0 that a constraint states. A bare polynomial means g ≥ 0."""
    if not isinstance(given, str):
        return [polynomial(given, names)], []
    tree = _tree(given)
    if not isinstance(tree, ast.Compare):
        raise InputError(f"the constraint {given!r} needs >=, <= or ==")
    sides = [_built(side, given, names) for side in (tree.left, *tree.comparators)]
    inequalities, equalities = [], []
    for relation, left, right in zip(tree.ops, sides, sides[1:], strict=False):
        if isinstance(relation, ast.Eq):
            equalities.append(left - right)
        elif isinstance(relation, ast.GtE | ast.Gt | ast.LtE | ast.Lt):
            inequalities.append(left - right if isinstance(relation, ast.GtE | ast.Gt) else right - left)
        else:
            raise InputError(f"the constraint {given!r} may use only >=, <= and ==")
    return inequalities, equalities


def _tree(text: str) -> ast.expr:
    try:
        return ast.parse(text.strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"cannot read {text!r}; write it like alpha1**2 >= 4*alpha0") from None


def _built(node: ast.expr, text: str, names: Sequence[str]) -> ms.Polynomial:
    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return ms.as_polynomial(Fraction(number))
        case ast.Name() | ast.Subscript():
            return parameter(known_name(ast.unparse(node), names))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _built(operand, text, names) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.Pow(), left=left, right=ast.Constant(value=int() as power)):
            base = _built(left, text, names)
            if max(base.degree, 1) * power <= _MOST_DEGREE:
                return base**power
            raise InputError(f"{text!r} has a degree above {_MOST_DEGREE}")
        case ast.BinOp(op=operation, left=left, right=right) if type(operation) in _OPERATIONS:
            a, b = _built(left, text, names), _built(right, text, names)
            if not isinstance(operation, ast.Div) or (b.degree == 0 and b.terms.coefficients.any()):
                return ms.as_polynomial(_OPERATIONS[type(operation)](a, b))
    raise InputError(f"{ast.unparse(node)!r} in {text!r} is not a polynomial in the parameters")
