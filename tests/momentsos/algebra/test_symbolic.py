"""SymPy's expressions against SymPy's own exact expansion."""

import sys

import numpy as np
import pytest
import sympy as sp

import momentsos as ms

p, q = sp.symbols("p q")
both = ms.stack([ms.variables("p"), ms.variables("q")])


@pytest.mark.parametrize(
    "expression",
    [
        (p / 3 - q + sp.Rational(1, 7)) ** 3 * (p + 10**20 + 1),
        sp.sqrt(2) * p + sp.pi * q**2 + sp.E / sp.log(3) - sp.sin(10**10) * p * q,
        (sp.sqrt(10**40 + 1) - 10**20) * p + sp.cbrt(5) * q + sp.GoldenRatio * sp.tan(1) ** -2,
        sp.Poly(p**2 / 3 + sp.sqrt(3) * q, p),
    ],
    ids=range(4),
)
def test_the_exact_coefficients_lie_within_the_radii(expression):
    exact = sp.Poly(expression.as_expr(), p, q).terms()
    _, monomials, values, radii = ms.as_polynomial(expression).terms
    powers = [tuple(int((row == variable).sum()) for variable in both.ids) for row in monomials]
    assert sorted(powers) == sorted(power for power, _ in exact)
    for power, coefficient in exact:
        value, radius = (sp.Rational(part[powers.index(power)]) for part in (values, radii))
        assert abs((coefficient - value).evalf(60)) <= radius <= abs(value) / 10**14


def test_a_number_is_exact_or_rounded_outward():
    assert ms.constant(sp.Float(0.1)).constants() == (0.1, 0)
    assert ms.constant(sp.Float("0.1", 40)).constants()[1] > 0
    box = ms.Box.of(p, -sp.pi, sp.sqrt(2))
    assert sp.Rational(box.lower[0]) < -sp.pi and sp.Rational(box.upper[0]) ** 2 > 2


def test_relations_and_matrices_state_a_problem():
    listed = [(p >= 1) & (p <= 4), sp.Eq(p * q, 2), sp.Matrix([p, q]), both[0] <= q]
    problem = ms.Problem(sp.Poly(p * q), listed, matrix_inequalities=sp.Matrix([[p, 1], [1, q]]))
    assert problem.variables.equals(both) and problem.objective.evaluate([p, q], [3, 7]) == 21
    assert sorted(problem.inequalities.evaluate(both, [3, 7])) == [1, 2, 3, 4, 7]
    assert problem.equalities.evaluate(both, [3, 7]).tolist() == [19]
    assert problem.matrix_inequalities[0].evaluate(both, [3, 7]).tolist() == [[[3, 1], [1, 7]]]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (1 / p, "not a polynomial"),
        (sp.sqrt(p), "not a polynomial"),
        (q + sp.sin(p), r"sin\(p\) is not a polynomial"),
        (2**p, "not a polynomial"),
        (sp.I * p, "real"),
        (sp.oo * p, "finite"),
        (sp.zeta(3) * p, "radius"),
        (sp.Poly(p, modulus=5), "modulo"),
        (sp.Symbol("n", integer=True), "assumptions"),
        (sp.Symbol("n", positive=True), "assumptions"),
        (sp.Dummy("p"), "by name"),
        (sp.Symbol("entry[0]"), "IndexedBase"),
        (sp.IndexedBase("x")[0], "shape"),
        (sp.IndexedBase("x", shape=2)[2], "no index"),
        (p > 0, "strict"),
        (sp.Ne(p, 0), "closed sets"),
        (p == q, "Eq"),
        (sp.Eq(p, p), "truth value"),
        ((p >= 1) | (q >= 1), "And only"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_polynomial_constraint_is_refused(given, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ms.Problem(p, [given])


def test_the_way_back():
    assert (3 * both[0] ** 2 - both[1] / 2).to_sympy() == 3 * p**2 - 0.5 * q
    x = ms.variables("x", (2, 3))
    for polynomial in (0.1 * x[0, 1] * both[0], x**2 - 1, x[None] * np.pi, 0 * x):
        assert ms.as_polynomial(polynomial.to_sympy()).equals(polynomial)


def test_sympy_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)  # Importing it now fails.
    assert ms.Problem(both[0], [both >= np.array([1, 10**30])]).inequalities.size == 2
    with pytest.raises(ImportError, match="pip install"):
        both.to_sympy()
