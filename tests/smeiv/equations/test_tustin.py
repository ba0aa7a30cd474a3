from fractions import Fraction
from math import comb

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from random_systems import multisine, stable_denominator, trapezoid

from smeiv.equations.tustin import Form, Stages, difference_equation
from smeiv.model.simulation.tustin import numerator_columns

seeds, orders = st.integers(0, 10**6), st.integers(1, 5)


def system(seed, order):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=order), stable_denominator(rng, order)


@given(seeds, orders, st.floats(0.01, 0.5))
def test_the_difference_equation_is_scipys_bilinear_transform(seed, order, ts):
    _, numerator, denominator = system(seed, order)
    b, a = scipy.signal.bilinear(numerator, denominator, 1 / ts)
    gamma, xi = difference_equation(denominator[:0:-1], numerator[::-1], ts)
    np.testing.assert_allclose(gamma, a[:0:-1], atol=1e-12)
    np.testing.assert_allclose(xi, b[::-1], atol=1e-12)


def test_the_difference_equation_is_result_1_in_exact_fractions():
    n, ts, alpha, beta = 3, Fraction(3, 100), [100, 20, 8], [103, 36, 11]

    def c(i, j):
        return sum(comb(i, k) * Fraction(-1) ** (i - k) * comb(n - i, j - k) for k in range(j + 1))

    b = [sum(beta[i] * 2**i * ts ** (n - i) * c(i, j) for i in range(n)) for j in range(n + 1)]
    a = [
        2**n * c(n, j) + sum(alpha[i] * 2**i * ts ** (n - i) * c(i, j) for i in range(n))
        for j in range(n + 1)
    ]
    gamma, xi = difference_equation(alpha, beta, float(ts))
    np.testing.assert_allclose(gamma, [float(value / a[n]) for value in a[:n]], rtol=1e-13)
    np.testing.assert_allclose(xi, [float(value / a[n]) for value in b], rtol=1e-12)


@given(seeds, orders)
def test_the_simulation_is_scipys_filter(seed, order):
    rng, numerator, denominator = system(seed, order)
    u = np.append(0.0, multisine(rng, 0.1 * np.arange(60)))
    ours = numerator_columns(denominator[:0:-1], order, u, np.full(60, 0.1), False) @ numerator[::-1]
    theirs = scipy.signal.lfilter(*scipy.signal.bilinear(numerator, denominator, 10), u)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("held", [False, True])
@given(seeds, orders)
def test_the_recursion_holds_for_the_trapezoidal_rule_on_uneven_steps(held, seed, order):
    rng, numerator, denominator = system(seed, order)
    t = np.cumsum(rng.uniform(0.02, 0.2, 25))
    u = multisine(rng, t)
    y = trapezoid(numerator, denominator, u, t, held)
    ours = numerator_columns(denominator[:0:-1], order, u, np.diff(t), held) @ numerator[::-1]
    np.testing.assert_allclose(ours, y, atol=1e-10)
    steps = np.diff(t)
    stages = Stages(
        np.append(0.0, steps), np.append(steps, steps[-1]), np.zeros(len(t), bool), order, 1.0, 1.0, False
    )
    matrix, smooth, holding = map(stages.numbers, (Form.STATE, Form.SMOOTH, Form.HELD))
    state = np.zeros(order)
    for k in range(len(t)):
        driven = u[k] * (holding if held else smooth)[k] @ np.append(0.0, numerator)
        output, *state = matrix[k] @ state + driven - y[k] * smooth[k] @ denominator
        assert output == pytest.approx(0, abs=1e-9)
