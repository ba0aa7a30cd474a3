"""Small polynomial problems with a known feasible point, and exact arithmetic on their stored terms."""

import math
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import momentsos as ms

seeds = st.integers(0, 2**32 - 1)


def random_polynomial(random, x, degree, terms):
    """Whole coefficients, and terms in two neighbouring variables."""
    total = 0 * x[0]
    for _ in range(terms):
        first = random.integers(len(x) - 1)
        factors = first + random.integers(2, size=random.integers(1, degree + 1))
        total = total + int(random.choice([-3, -2, -1, 1, 2, 3])) * math.prod(x[int(i)] for i in factors)
    return total


def random_problem(seed, size=4, degree=4):
    """A chain in a box, with an inequality and mostly an equality, and a point that is exactly feasible."""
    random, x = np.random.default_rng(seed), ms.variables("x", size)
    point = random.integers(-8, 9, size) / 8

    def zero_at_point():
        first = random.integers(size - 1)
        polynomial = random_polynomial(random, x[first : first + 2], 2, 2)
        return polynomial - polynomial.evaluate(x, point)

    equalities = [zero_at_point()] if random.random() < 0.6 else []
    objective = random_polynomial(random, x, degree, 6)
    return ms.Problem(objective, [1 - x**2, zero_at_point() + 0.25], equalities, variables=x), point


def exact_value(polynomial, variables, point):
    """The value of one polynomial's stored terms, as a fraction."""
    values = dict(zip(variables.ids.tolist(), map(Fraction, point), strict=True)) | {0: 1}
    terms = zip(polynomial.terms.monomials.tolist(), polynomial.terms.coefficients, strict=True)
    return sum(Fraction(coefficient) * math.prod(values[v] for v in row) for row, coefficient in terms)


def close(first, second, tolerance=1e-5):
    return abs(first - second) <= tolerance * (1 + abs(second))


def at_most(first, second, tolerance=1e-4):
    return first <= second + tolerance * (1 + abs(second))
