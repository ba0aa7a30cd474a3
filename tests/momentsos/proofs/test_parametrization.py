"""The constraints for a polynomial map's image, in exact fractions."""

from fractions import Fraction
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momentsos as ms
from momentsos.proofs import Parametrization, enclose_inverse


def exact(polynomials, variables, values):
    """The value of each, and how far the radii of its coefficients can move that."""
    at = dict(zip(variables.ids.tolist(), values, strict=True)) | {0: 1}
    found, terms = np.full((2, polynomials.size), Fraction(0)), polynomials.terms
    for owner, row, c, r in zip(terms.owners, terms.monomials, terms.coefficients, terms.radii, strict=True):
        value = prod(at[i] for i in row.tolist())
        found[:, owner] += Fraction(c) * value, Fraction(r) * abs(value)
    return found


def fractions(array):
    return np.vectorize(Fraction)(array)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from([1e-6, 1.0, 1e3]), st.booleans())
def test_every_image_satisfies_the_constraints_and_a_point_beside_it_does_not(seed, factors, unit, repeated):
    random, x = np.random.default_rng(seed), ms.variables("x", factors)
    monomials = ms.stack(
        [prod(x[np.flatnonzero(taken)], start=ms.constant(1.0)) for taken in np.ndindex((2,) * factors)]
    )
    count = len(monomials)
    images = (random.integers(1, 99, (factors, count)) / 7 * unit**monomials.degrees) @ monomials
    images = ms.concatenate([images, -2 * images[: int(repeated)]])
    parametrization = Parametrization(images, ms.stack([1 - (unit * x[0]) ** 2, x[0] ** 3 + unit**-3]))
    variables, sizes = (
        ms.variables("v", count - 1 + repeated),
        unit ** np.count_nonzero(parametrization.basis, 1),
    )
    complement = random.normal(size=(count - 1 - factors, count)) * sizes
    inequalities, equalities = parametrization.constraints(variables, complement)
    assert (len(inequalities), len(equalities)) == {2: (3, 1), 3: (5, 9)}[factors]

    def image(point):
        basis = exact(ms.algebra.from_monomials(parametrization.basis), x, fractions(point))[0]
        return np.append(exact(images, x, fractions(point))[0], fractions(complement) @ basis)

    def broken(values):
        (g, g_slack), (h, h_slack) = (exact(part, variables, values) for part in (inequalities, equalities))
        return (g < -g_slack).tolist(), bool((abs(h) > h_slack).any())

    point, none = random.uniform(-1, 1, factors) / unit, [False] * len(inequalities)
    assert broken(image(point)) == (none, False)
    assert broken(image(np.append(2 / unit, point[1:]))) == ([False] + [True] * (len(none) - 1), False)
    beside, off = broken(image(point) + fractions(100 * random.uniform(1, 2, len(variables))))
    assert off and beside[0] == repeated


@pytest.mark.parametrize(
    "complement", [[[0, 1, 1, 0]], [[0, 0, 0, 0]], [[0, np.nan, 1, 0]], [[0, 1, 0]], np.eye(4)]
)
def test_a_complement_that_leaves_a_monomial_open_gives_no_constraints(complement):
    x, y = ms.variables("x", 2)
    parametrization, variables = (
        Parametrization(ms.stack([x + y, x * y]), ms.constant([])),
        ms.variables("v", 3),
    )
    assert parametrization.constraints(variables, np.array([[0.0, 1.0, -1.0, 0.0]])) is not None
    assert parametrization.constraints(variables, np.array(complement, float)) is None


def test_an_enclosed_inverse_holds_that_of_every_matrix_within_the_radii():
    centre = np.array([[1.0, 2.0], [3.0, 5.0]])
    values, radii = map(fractions, enclose_inverse(ms.constant(centre, 2.0**-10)).constants())
    for corner in np.ndindex(2, 2, 2, 2):
        (a, b), (c, d) = fractions(centre + (2 * np.reshape(corner, (2, 2)) - 1) * 2.0**-10)
        assert (abs(np.array([[d, -b], [-c, a]]) / (a * d - b * c) - values) <= radii).all()
    assert enclose_inverse(ms.constant(centre, 0.1)) is None  # It holds a singular matrix.
