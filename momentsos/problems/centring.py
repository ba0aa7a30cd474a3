"""Helpers for stating a problem in variables that lie in [−1, 1], with constraints of a size near 1."""

from functools import partial

import numpy as np

from ..algebra import monomials as mono
from ..algebra.box import Box
from ..algebra.monomials import ONE
from ..algebra.polynomial import Polynomial, concatenate, from_monomials, stack, variables
from ..algebra.rounding import up
from ..algebra.terms import select
from .problem import Problem


def unit_box(*parts: Polynomial) -> Box:
    """[−1, 1] for each variable of these polynomials."""
    return Box.of(variables_of(*parts), -1.0, 1.0)


def variables_of(*parts: Polynomial) -> Polynomial:
    """The variables that occur in these polynomials."""
    return from_monomials(np.unique(np.concatenate([part.support for part in parts]))[:, None])


def at_centre(polynomials: Polynomial) -> np.ndarray:
    """The values where all variables are 0."""
    return polynomials.coefficients(ONE)[0][..., 0]


def scale_constraints(parts: list[Polynomial]) -> Polynomial:
    """The constraints that hold a variable, each scaled by a power of two to a largest coefficient near 1."""
    rows = concatenate(parts)
    rows = rows[rows.degrees > 0]
    return rows * np.ldexp(1.0, -np.frexp(rows.largest(np.abs(rows.terms.coefficients)))[1])


def homogenize(polynomial: Polynomial, variables: Polynomial, forms: Polynomial, degree: int) -> Polynomial:
    """forms[0]**degree times the polynomial at variables = forms[1:]/forms[0]."""
    degrees = mono.degrees(polynomial.terms.monomials)
    parts = [Polynomial(select(polynomial.terms, degrees == d), polynomial.shape) for d in range(degree + 1)]
    terms = [part.substitute(variables, forms[1:]) * forms[0] ** (degree - d) for d, part in enumerate(parts)]
    return stack(terms).sum(axis=0)


def term_sizes(polynomial: Polynomial, variables: Polynomial, points: np.ndarray) -> np.ndarray:
    """The sum of the terms' absolute values at some points: what the rounding error there is a share of."""
    terms = polynomial.terms._replace(coefficients=np.abs(polynomial.terms.coefficients))
    return Polynomial(terms, polynomial.shape).evaluate(variables, np.abs(points))


def shift_polynomials(polynomials: Polynomial, ids: np.ndarray, centre: np.ndarray) -> Polynomial:
    """The polynomials at x + centre, which has an entry for each of these variables."""
    moved = from_monomials(ids[centre != 0, None])
    return polynomials.substitute(moved, moved + centre[centre != 0])


def shift_problem(problem: Problem, centre: np.ndarray) -> Problem:
    """The problem in the offsets from a point. Raises `ValueError` if a coefficient overflows."""
    shift = partial(shift_polynomials, ids=problem.variables.ids, centre=centre)
    return Problem(
        shift(problem.objective),
        shift(problem.inequalities),
        shift(problem.equalities),
        maximize=problem.maximize,
        matrix_inequalities=[shift(matrices) for matrices in problem.matrix_inequalities],
        variables=problem.variables,
    )


def centre_ratio(name: str, top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, bool]:
    """Write top/bottom, on the unit box, as centre + scale·variable for new variables of this name.

    Also return whether these provably stay in [−1, 1].
    """
    box, middle = unit_box(top, bottom), float(at_centre(bottom)) or 1.0
    centre, (low, high) = at_centre(top) / middle, box.enclose(bottom)
    least = max(float(low), -float(high))
    spread = np.abs(box.enclose(top - centre * bottom)).max(axis=0)
    variable = centre + up(spread / (least if least > 0 else abs(middle))) * variables(name, top.shape)
    # Zero over anything, and a ratio of two numbers, are numbers.
    varies = (top.largest(np.ones(len(top.terms.radii))) > 0) & (top.degrees + bottom.degree > 0)
    number = top * ~varies / bottom if least > 0 and not bottom.degree else 0.0
    return variable * varies + number, least > 0
