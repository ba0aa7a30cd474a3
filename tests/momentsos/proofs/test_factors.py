"""Factors of a polynomial, and conditions on its roots, against polynomials that were built from roots."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyfromroots

import momentsos as ms
from momentsos.proofs import Factor, disc_conditions, enclose_factors, hurwitz_conditions


def factorization(other_root):
    """(s + 1)·(s² + 5s + 6), known to 1e-6. The first factor also divides a cubic with the root given."""
    t = ms.variables("t", 3)
    product = polyfromroots([-1, -2, -3]) + 1e-6 * ms.concatenate([t, np.zeros(1)])
    multiple = ms.constant(polyfromroots([other_root, -7, -8]))
    factors = [Factor(np.full(1, -np.inf), np.full(1, np.inf), [multiple]), Factor(np.zeros(2), np.zeros(2))]
    return enclose_factors(product, ms.Box.of(t, -1.0, 1.0), factors)


def test_a_common_multiple_singles_out_a_factor():
    found = factorization(-1)
    for ranges, true in zip(found.ranges, ([1], [6, 5]), strict=True):
        assert (ranges[:, 0] <= true).all() and (true <= ranges[:, 1]).all()
        assert np.ptp(ranges, axis=1).max() < 0.1
    for cofactor, true in zip(found.cofactors, ([6, 5, 1], [1, 1]), strict=True):
        low, high = found.box.enclose(cofactor)
        assert (low <= true).all() and (true <= high).all()


def test_polynomials_without_a_common_root_have_no_common_factor():
    assert factorization(-5) is None


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_conditions_tell_where_the_roots_lie(seed, pairs):
    rng = np.random.default_rng(seed)
    upper = rng.uniform(-1.5, 0.4, pairs) + 1j * rng.uniform(0, 1, pairs)
    roots = np.array([*upper, *upper.conj(), rng.uniform(-1.5, 0.4)])
    monic = ms.constant(polyfromroots(roots).real)

    def hold(conditions):
        return bool((ms.stack(conditions).constants()[0] >= 0).all())

    assert hold([*monic, *hurwitz_conditions(monic)]) == (roots.real < 0).all()
    assert hold(disc_conditions(monic, 1.4)) == (np.abs(roots) < 1.4).all()
