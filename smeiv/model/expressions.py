"""Polynomials in the parameters, from text such as "alpha1**2 >= 4*alpha0". Nothing is executed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from momentsos import algebra as alg
from momentsos.algebra import Polynomial, name_of
from momentsos.problems import Grammar, check_finite, parse_polynomial, parse_relations

from ..errors import InputError

Expression = str | Polynomial
"""A polynomial in the parameters: text, or built from `parameter` variables."""


def parameter(name: str) -> Polynomial:
    """The variable for a coefficient, such as "alpha0" or "beta1[2,1]", to build polynomials from."""
    return alg.variables("".join(name.split()))


def known_name(name: str, names: Sequence[str]) -> str:
    """The name without spaces, provided that the model has it."""
    plain = "".join(str(name).split())
    if plain not in names:
        raise InputError(f"the model has no parameter {plain!r}; it has {', '.join(names)}")
    return plain


def polynomial(given: Expression, names: Sequence[str]) -> Polynomial:
    """One polynomial in the named parameters, from text or from `parameter` variables."""
    with _grammar(names) as grammar:
        if isinstance(given, str):
            return parse_polynomial(given, grammar)
        if not isinstance(given, Polynomial) or given.size != 1:
            raise InputError(f"expected text or one polynomial in the parameters, but got {given!r}")
        for variable in given.support:
            known_name(name_of(variable), names)
        return check_finite(given.reshape(()), "the polynomial")


def relations(given: Expression, names: Sequence[str]) -> tuple[list[Polynomial], list[Polynomial]]:
    """The g ≥ 0 and the h = 0 that a constraint states. A bare polynomial means g ≥ 0."""
    with _grammar(names) as grammar:
        return parse_relations(given, grammar) if isinstance(given, str) else ([polynomial(given, names)], [])


@contextmanager
def _grammar(names: Sequence[str]) -> Iterator[Grammar]:
    """That of these parameters. Whatever the parser refuses is bad input."""
    try:
        yield Grammar(lambda name: parameter(known_name(name, names)), "alpha1**2 >= 4*alpha0")
    except ValueError as error:
        raise InputError(str(error)) from None
