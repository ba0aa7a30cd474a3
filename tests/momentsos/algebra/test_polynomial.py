import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momentsos as ms
from momentsos.algebra import monomials as mono

x = ms.variables("x", 3)
numbers = st.floats(-10, 10).map(lambda v: v if abs(v) > 1e-200 else v * 1e-110)
trees = st.recursive(
    st.one_of(numbers, st.integers(0, 2)),
    lambda branch: st.tuples(st.sampled_from("+-*/"), branch, branch),
    max_leaves=12,
)


def build(tree, leaves, number):
    if isinstance(tree, int):
        return leaves[tree]
    if isinstance(tree, float):
        return number(tree)
    operation, a, b = tree[0], build(tree[1], leaves, number), build(tree[2], leaves, number)
    return {"+": a + b, "-": a - b, "*": a * b, "/": a / 3 + b}[operation]


@given(trees, st.lists(numbers, min_size=3, max_size=3))
def test_radii_cover_the_expression_in_exact_fractions(tree, point):
    polynomial = build(tree, x, ms.constant)
    value = dict(zip(x.ids.tolist(), map(Fraction, point), strict=True)) | {0: Fraction(1)}
    stored = slack = Fraction(0)
    for row, coefficient, radius in zip(*polynomial.terms[1:], strict=True):
        monomial = np.prod([value[v] for v in row.tolist()] + [Fraction(1)])
        stored += Fraction(coefficient) * monomial
        slack += Fraction(radius) * abs(monomial)
    exact = build(tree, list(map(Fraction, point)), Fraction)
    assert abs(stored - exact) <= slack
    low, high = ms.Box.of(x, point, point).enclose(polynomial)
    assert Fraction(float(low)) <= exact <= Fraction(float(high))


def test_exact_arithmetic_leaves_no_radius_and_cancels():
    difference = (x[0] + 2 * x[1]) ** 2 / 4 - x[0] * x[1] - x[1] ** 2
    assert repr(difference) == "0.25*x[0]**2"
    assert not difference.terms.radii.any()


A = np.arange(6.0).reshape(2, 3) - 2


@pytest.mark.parametrize(
    "expression",
    [
        lambda v: A @ v,
        lambda v: v @ A.T @ A @ v,
        lambda v: np.sum(A * v**2, axis=0) - np.float64(2) * v,
        lambda v: np.dot(v, v) + sum(v),
        lambda v: np.diff(v**3),
        lambda v: np.concatenate([v[::-1], [1.0], v[[0, 0]]]),
        lambda v: np.stack([v, 1 - v], axis=1).T @ v,
        lambda v: np.outer(v, v)[1:, None, 0],
        lambda v: np.prod(v) + np.trace(np.outer(v, v)),
        lambda v: v ** np.array([0, 1, 3]) / np.array([1, 2, 3]),
        lambda v: np.array([v[0] * v[1], v[2]]) @ A,
        lambda v: (A[:, :, None] * v) @ (v[:, None] * np.ones(2)),
    ],
)
def test_numpy_expressions_agree_with_numbers(expression):
    point = np.array([0.3, -1.2, 2.5])
    np.testing.assert_allclose(ms.as_polynomial(expression(x)).evaluate(x, point), expression(point))


def test_derivatives_and_substitution():
    p = x[0] ** 3 * x[1] - 2 * x[1] * x[2] + 5
    assert p.derivative(x).equals([3 * x[0] ** 2 * x[1], x[0] ** 3 - 2 * x[2], -2 * x[1]])
    t = ms.variables("t", 2)
    points = np.random.default_rng(0).normal(size=(4, 2))
    moved = p.substitute(x, 1 + A.T @ t)
    np.testing.assert_allclose(moved.evaluate(t, points), p.evaluate(x, 1 + points @ A))
    assert p.substitute(x[:2], x[:2][::-1]).equals(x[1] ** 3 * x[0] - 2 * x[0] * x[2] + 5)


def test_storage_does_not_grow_with_the_number_of_variables():
    many = ms.variables("many", 200_000)
    assert (many[7] * many[199_999]).terms.monomials.shape == (1, 2)
    assert (many[1:] * many[:-1]).terms.monomials.shape == (199_999, 2)


@given(st.lists(st.lists(st.integers(0, 4), min_size=4, max_size=4), min_size=1, max_size=30))
def test_monomial_kernels_agree_with_numpy(rows):
    a, b = mono.sort_factors(np.array(rows)[:, :2]), mono.sort_factors(np.array(rows)[:, 2:])
    products = mono.products(a, b)
    np.testing.assert_array_equal(products, -np.sort(-np.array(rows), axis=1))
    distinct, labels = mono.index(products)
    np.testing.assert_array_equal(distinct[labels], products)
    assert len(distinct) == len(np.unique(products, axis=0))


def test_a_pickle_keeps_its_names_in_another_process():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(x[2] ** 2), capture_output=True)
    assert done.stdout.strip() == b"x[2]**2"


@pytest.mark.parametrize(
    ("action", "error", "words"),
    [
        (lambda: x[0] ** -1, ValueError, "exponent"),
        (lambda: x[0] ** 0.5, ValueError, "exponent"),
        (lambda: 1 / x[0], TypeError, "divisor"),
        (lambda: x[0] / 0, ZeroDivisionError, "zero"),
        (lambda: x[0] + 1j, TypeError, "real number"),
        (lambda: x[0] > 0, TypeError, "strict"),
        (lambda: x @ A, ValueError, "matrix product"),
        (lambda: x[2].evaluate(x[:2], [1, 2]), ValueError, r"no value was given for x\[2\]"),
        (lambda: ms.Problem(x), ValueError, "one polynomial"),
        (lambda: ms.Problem(x[0], equalities=[x[0] >= 1]), TypeError, "comparison"),
        (lambda: ms.Problem(x[0], [x[0], np.nan * x[1]]), ValueError, r"inequalities\[1\]"),
        (lambda: ms.Problem(x[0] * x[2], variables=x[:2]), ValueError, r"x\[2\] occurs"),
    ],
)
def test_bad_input_names_its_cause(action, error, words):
    with pytest.raises(error, match=words):
        action()
