"""Every way in which a number or a constraint enters: none is rounded or lost unnoticed."""

from collections import deque
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest

import momentsos as ms

x = ms.variables("x", 3)
a, b, c = x
THIRD, ODD = Fraction(1, 3), 2**53 + 1
LONG = np.longdouble(1) / 3
with mpmath.workprec(100):
    PRECISE = 1 + mpmath.mpf(2) ** -80

NUMBERS = [
    (THIRD, THIRD),
    (-THIRD / 10**400, -THIRD / 10**400),
    (Fraction(np.int64(ODD), np.int64(7)), Fraction(ODD, 7)),
    (Decimal("0.1"), Fraction(1, 10)),
    (ODD, ODD),
    (10**30, 10**30),
    (np.int64(-ODD), -ODD),
    (np.uint64(2**64 - 1), 2**64 - 1),
    (LONG, Fraction(*LONG.as_integer_ratio())),
    (np.float32(0.1), Fraction(13421773, 2**27)),
    (PRECISE, 1 + Fraction(1, 2**80)),
    (ms.constant(1.0) / 3, THIRD),
]
WRAPPERS = [
    lambda v: v,
    lambda v: [v, 0.5],
    lambda v: deque([v, 0.5]),
    lambda v: np.array([v]),
    lambda v: np.array([v, 0.5], object),
]


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize(("number", "exact"), NUMBERS)
def test_a_number_keeps_its_rounding_error(number, exact, wrap):
    given = wrap(number)
    for polynomial in (ms.constant(given), ms.as_polynomial(given), (a * given).substitute(a, 1)):
        value, radius = (Fraction(part.flat[0]) for part in polynomial.constants())
        assert abs(value - exact) <= radius <= abs(exact) / 2**50 + Fraction(1e-280)
    value, radius = (Fraction(part.flat[0]) for part in ms.constant(given, THIRD).constants())
    assert abs(value - exact) + THIRD <= radius
    variables = x[: np.size(given)]
    (lower,), (upper,) = ms.Box.of(variables, given, given).bounds(x.ids[:1])
    assert Fraction(lower) <= exact <= Fraction(upper)


@pytest.mark.parametrize("number", [0.1, True, 2**60, 10**16, Fraction(3, 4), Decimal("0.5"), [2**60, 0.1]])
def test_a_double_gets_no_radius(number):
    values, radii = ms.constant(number).constants()
    assert np.array_equal(values, np.array(number, float)) and not radii.any()


def test_text_is_a_decimal_number_in_a_constant():
    value, radius = map(Fraction, map(float, ms.constant("0.1").constants()))
    assert 0 < abs(value - Fraction(1, 10)) <= radius
    assert ms.constant("1e-999999999").constants() == (0, 5e-324)


@pytest.mark.parametrize(
    ("action", "error", "words"),
    [
        (lambda: ms.constant(1.0, -0.5), ValueError, "radius"),
        (lambda: ms.constant(np.array([1j])), TypeError, "real number"),
        (lambda: ms.constant(None), TypeError, "real number"),
        (lambda: ms.constant(mpmath.pi), TypeError, "radius"),
        (lambda: ms.constant("one"), ValueError, "not a number"),
        (lambda: ms.constant(a), TypeError, "must be a number"),
        (lambda: a + "1", TypeError, "real number"),
        (lambda: a + np.timedelta64(1, "ms"), TypeError, "real number"),
        (lambda: a * 10**400, OverflowError, "rescale"),
        (lambda: a * Decimal("1e999999999"), OverflowError, "rescale"),
        (lambda: x * np.ma.array([1, 2, 3], mask=[0, 1, 0]), ValueError, "masked"),
        (lambda: a / np.nan, ValueError, "NaN"),
        (lambda: a ** Fraction(2**60 + 1, 2**60), ValueError, "whole number"),
        (lambda: a**10**9, ValueError, "10,000"),
        (lambda: ms.Problem(a * 1e200 * 1e200 * 1e-300), ValueError, "infinite"),
        (lambda: ms.Problem(a, matrix_inequalities=[[[a, 1e308], [-1e308, a]]]), ValueError, "symmetric"),
        (lambda: ms.Box.of(a, np.array(1j), 2), TypeError, "real number"),
        (lambda: ms.Box(x.ids, np.zeros(2), np.ones(3)), ValueError, "for each id"),
        (lambda: ms.Box(x.ids, np.full(3, np.nan), np.ones(3)), ValueError, "NaN"),
    ],
)
def test_what_is_no_usable_number_is_refused(action, error, words):
    with pytest.raises(error, match=words):
        action()


def used_up():
    generator = (entry - 1 for entry in x)
    ms.Problem(a, generator)
    return generator


OBJECTS = np.array([a, b, c])


@pytest.mark.parametrize("name", ["inequalities", "equalities", "matrix_inequalities"])
@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (lambda: np.array([v == 1 for v in x], float), "comparison|sequence"),
        (lambda: np.array([v == 1 for v in x], bool), "comparison"),
        (lambda: np.array([a, True], object), "comparison"),
        (lambda: ms.stack([v == 1 for v in x]), "comparison"),
        (lambda: [sum(v == 1 for v in x)], "Comparison"),
        (lambda: [a * (b == 1)], "comparison"),
        (lambda: [a != 1], "comparison"),
        (lambda: [a == b == c], "comparison"),
        (lambda: [0 <= a <= 1], "comparison"),
        (lambda: [a == 1 and b == 1], "comparison"),
        (lambda: [a == 0 or a == 1], "comparison"),
        (lambda: [x and 1 - x], "truth value"),
        (lambda: [a or b], "truth value"),
        (lambda: [a == 0 or b >= 1], "comparison"),
        (lambda: [a != 0 and b == 1], "comparison"),
        (lambda: [a >= 0 and b >= 0], "List each"),
        (lambda: [(a >= 0) & (b >= 0)], "List each"),
        (lambda: [(a == 0) | (b == 0)], "List each"),
        (lambda: [not a == 0], "truth value"),  # noqa: SIM201
        (lambda: [all(v == 1 for v in x)], "truth value"),
        (lambda: [a > 0], "strict"),
        (lambda: [np.zeros(3) < x], "strict"),
        (lambda: [np.zeros(3) != x], "comparison"),
        (lambda: [OBJECTS >= 1], "as_polynomial"),
        (lambda: [OBJECTS == 1], "comparison"),
        (lambda: [[[a, np.False_], [np.False_, a]]], "comparison"),
        (lambda: pd.Series([a, b]) == 1, "comparison"),
        (lambda: {0: a, 1: b}, "values"),
        (used_up, "used up"),
    ],
)
def test_a_constraint_is_never_lost(name, constraints, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ms.Problem(a, **{name: constraints()})


@pytest.mark.parametrize(
    "given",
    [
        lambda: iter(x),
        lambda: OBJECTS,
        lambda: dict(enumerate(x)).values(),
        lambda: pd.DataFrame([[a, b, c]]),
        lambda: [[a], (v for v in x[1:]), np.zeros(0), []],
    ],
)
def test_constraints_come_from_any_container(given):
    assert ms.Problem(a, given()).inequalities.equals(x)


@pytest.mark.parametrize("name", ["inequalities", "equalities", "constraints"])
@pytest.mark.parametrize(
    "given",
    [
        lambda: x == 1,
        lambda: np.array([v == 1 for v in x]),
        lambda: (v == 1 for v in x),
        lambda: {v == 1 for v in x},
        lambda: [x - 1 == np.zeros(3)],
        lambda: [np.zeros(3) == 1 - x],
    ],
)
def test_an_equation_is_an_equality_wherever_it_is_listed(name, given):
    problem = ms.Problem(a, **{name: given()})
    assert sorted(problem.equalities.evaluate(x, [2, 4, 8])) == [1, 3, 7] and not problem.inequalities.size
    with pytest.raises(TypeError, match="entry by entry"):
        ms.Problem(a, matrix_inequalities=given())


def test_each_comparison_lands_where_it_says():
    limits = np.array([1.0, 2.0])
    listed = [x[:2] >= limits, limits >= x[1:], np.array([a, b == c]), np.float64(1) <= a, 20 >= x @ x]  # noqa: SIM300
    equation = x[:2] == limits
    limits[:] = 0  # A comparison keeps the numbers that it was made with.
    problem = ms.Problem(a, listed, [c], constraints=[equation, [a <= THIRD * 6]])
    assert problem.inequalities.evaluate(x, [3, 5, 11]).tolist() == [2, 3, -4, -9, 3, 2, -135, -1]
    assert problem.equalities.evaluate(x, [3, 5, 11]).tolist() == [11, -6, 2, 3]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"equalities": [a >= 0]}, "put it in `constraints`"),
        ({"objective": a >= 0}, "`objective` holds"),
        ({"objective": a == 0}, "`objective` holds"),
        ({"matrix_inequalities": [x[:, None] * x >= 0]}, "semidefinite"),
        ({"variables": x >= 0}, "`variables` holds"),
        ({"constraints": [a]}, "no comparison"),
        ({"constraints": [x == np.ones(2)]}, "shapes"),
        ({"constraints": [x >= np.ones((3, 1))]}, "all pairs"),
        ({"constraints": [a == "one"]}, "real number"),
        ({"constraints": [a <= np.inf]}, "infinite"),
        ({"maximize": "no"}, "True or False"),
    ],
)
def test_a_comparison_in_the_wrong_place_is_refused(keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ms.Problem(**{"objective": a, **keywords})


def test_a_problem_prints_in_full_or_cut_short():
    problem = ms.Problem(a * b, [a <= 1, b == c], matrix_inequalities=[[[a, 1], [1, b]]], maximize=True)
    assert str(problem).splitlines() == [
        "maximize    x[0]*x[1]",
        "subject to  1 - x[0] >= 0",
        "            x[1] - x[2] == 0",
        "            [[x[0], 1],",
        "             [1, x[1]]] is positive semidefinite",
    ]
    assert str(ms.Problem(a)) == "minimize    x[0]"
    many = ms.variables("many", 5000)
    large = ms.Problem(many.sum(), [many >= 0])
    assert len(str(large)) < 2000 and "5,000 inequalities" in str(large) and len(repr(large)) < 80


def test_polynomials_are_still_found_by_identity():
    assert [a, 0, b].index(b) == 2 and c not in [a, None, 1] and {a: 1, b: 2}[b] == 2
    assert len([g for g in (a, 0, b) if g != 0]) == 2
    assert [g for g in (a, b, c) if g == a or g == c] == [a, c] and (a in [b] or a in ["a", a])  # noqa: SIM109
