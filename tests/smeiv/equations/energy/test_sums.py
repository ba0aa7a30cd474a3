"""The inner products of the weights, against trapezoidal sums in exact fractions."""

from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smeiv.equations.energy.sums import Runs, inner_products


def runs_of(rng, lengths, at_rest=False, unit=2.0**-4):
    """Uneven steps with so few digits that repeated sums of small whole numbers stay exact floats."""
    halves = [unit * rng.integers(1, 4, length - 1) for length in lengths]
    before = np.concatenate([np.append(0.0, own) for own in halves])
    return Runs(before, np.append(before[1:], 0.0), np.full(len(lengths), at_rest))


def summed(runs, signal, held=False):
    """The integral since the start of each run, by trapezoids or rectangles."""
    out = []
    for part in runs.parts:
        steps = zip(pairwise(map(Fraction, signal[part])), map(Fraction, runs.after[part][:-1]), strict=True)
        out += accumulate((half * (2 * a if held else a + b) for (a, b), half in steps), initial=0)
    assert all(float(x) == x for x in out)
    return np.array(out, float)


def products(rng, runs, poles, signals, sizes=()):
    gains, count = np.poly(poles).real, len(runs.before)
    hints, free = rng.normal(size=(2, count)), runs.free_responses(gains)
    runs.project(hints, free)
    stated = np.array(signals, float), np.reshape(sizes, (-1, count))
    return inner_products(runs, np.vstack([hints, free]), gains, *stated, True)


def assert_copies_stand_for_sums(rng, runs, poles, precision):
    """⟨copy i, x⟩ = ⟨copy 0, Iⁱx⟩ for exact copies, and an initial state adds nothing."""
    n, signals = len(poles), [rng.integers(-3, 4, len(runs.before))]
    for held in (False, True):
        signals.append(summed(runs, signals[0], held))
        for _ in range(n - 1):
            signals.append(summed(runs, signals[-1]))
    states = [np.isin(np.arange(len(runs.before)), np.r_[part]) for part in runs.parts]
    values, radii = products(rng, runs, poles, signals + states).signals.constants()
    for i in range(1, 2 * n + 1):
        assert (np.abs(values[0, :, i] - values[i, :, 0]) <= radii[0, :, i] + radii[i, :, 0]).all()
    assert (radii[0] < precision * np.abs(values[0]).max()).all()
    closed = np.abs(values[len(signals) :, :, :n]) <= radii[len(signals) :, :, :n]
    assert closed.all() == (not runs.at_rest.any())


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 3), st.booleans())
def test_the_copies_stand_for_repeated_sums(seed, order, count, at_rest):
    rng = np.random.default_rng(seed)
    runs = runs_of(rng, rng.integers(order + 12, 60, count), at_rest)
    assert_copies_stand_for_sums(rng, runs, -rng.uniform(0.3, 3, order), 1e-4)


@pytest.mark.parametrize("poles", [[-1.0], [-0.05 + 1j, -0.05 - 1j], [-0.01, -100.0]], ids=str)
def test_a_long_and_finely_sampled_record_keeps_its_digits(poles):
    rng = np.random.default_rng(0)
    assert_copies_stand_for_sums(rng, runs_of(rng, [9000, 500], unit=2.0**-10), poles, 1e-4)


def test_the_gram_matrix_and_the_sizes_are_those_of_the_copies():
    rng = np.random.default_rng(1)
    runs, sizes = runs_of(rng, [20, 9]), rng.uniform(0, 1, 29)
    found = products(rng, runs, [-1.0, -2.0], np.eye(29), sizes)
    copies, doubts = (np.vectorize(Fraction)(x) for x in found.signals.constants())
    gram, radii = found.gram.constants()
    exact = np.tensordot(copies, copies, (0, 0)).transpose(0, 2, 1, 3)
    assert (np.abs(exact - np.vectorize(Fraction)(gram)) <= radii).all() and radii.max() < 1e-8 * gram.max()
    weighted = np.tensordot(np.vectorize(Fraction)(sizes), np.abs(copies), 1)
    assert (weighted <= found.sizes[0]).all() and np.allclose(weighted.astype(float), found.sizes[0])
    assert doubts.min() > 0


def test_weights_that_cannot_be_closed_prove_nothing():
    rng = np.random.default_rng(2)
    runs, hints = runs_of(rng, [30]), np.vstack([rng.normal(size=30), np.zeros((2, 30))])
    with np.errstate(all="ignore"):
        found = inner_products(runs, hints, np.poly([-1.0, -2.0]), np.ones((1, 30)), np.zeros((0, 30)), False)
    assert np.isinf(found.signals.constants()[1]).all()
