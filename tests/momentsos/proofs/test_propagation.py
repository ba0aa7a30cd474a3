from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_problems import exact_value, random_polynomial, seeds

import momentsos as ms
from momentsos.proofs.propagation.univariate import add_up, last_root, maximum, times_up

x = ms.variables("x", 3)
a, b, c = x
INF = np.inf


@pytest.mark.parametrize(
    ("inequalities", "equalities", "least", "slack"),
    [
        ([a + 1, 2 - a], [], [(-1, 2)], 0),
        ([(5 - a) * (a - 1)], [], [(1, 5)], 0),
        ([4 - x @ x], [], [(-2, 2)] * 3, 0),
        ([a, b, 6 - a - 2 * b], [], [(0, 6), (0, 3)], 0),
        ([], [a**2 - a, b**2 - 1], [(0, 1), (-1, 1)], 0),
        ([1 - a**2], [c - 2 * b, b - a**3], [(-1, 1), (-1, 1), (-2, 2)], 0),
        ([a - 1, 2 - a], [a * b - 1], [(1, 2), (0.5, 1)], 0),
        ([1 - (a - 1000) ** 2 - (b + 50) ** 2], [], [(999, 1001), (-51, -49)], 0.1),
        ([1 - a - b, 1 + a + b, 1 - a + b, 1 + a - b], [], [(-1, 1)] * 2, 1e-9),
        ([1 - a**2 - (b - 3 * a) ** 2], [], [(-1, 1), (-(10**0.5), 10**0.5)], 3),
        ([1 - a**4 - b**4 + a * b**2], [], [(-0.99, 1), (-1, 1)], 1),
        ([a * b - 1], [], [(-INF, INF)] * 2, 0),
        ([a - b**2], [], [(0, INF), (-INF, INF)], 0),
    ],
)
def test_known_ranges(inequalities, equalities, least, slack):
    lower, upper = ms.implied_ranges(ms.Problem(0, inequalities, equalities)).bounds(x.ids[: len(least)])
    low, high = np.transpose(least)
    assert (lower <= low).all() and (high <= upper).all()
    assert (lower >= low - slack - 1e-14).all() and (upper <= high + slack + 1e-14).all()


@settings(max_examples=300)
@given(seeds)
def test_a_feasible_point_on_the_boundary_is_never_cut_off(seed):
    random = np.random.default_rng(seed)
    point = random.normal(size=3) * 10.0 ** random.integers(-3, 4, 3) * (random.random(3) < 0.9)
    inequalities = []
    for _ in range(random.integers(1, 8)):
        g = random.normal() * random_polynomial(random, x, random.integers(1, 5), random.integers(1, 4))
        if random.random() < 0.3:
            g = (
                g
                - ((random.normal(size=(3, 3)) @ x) ** 2).sum() * (g.degree <= 2)
                - (x**4).sum() * (g.degree > 2)
            )
        g = ms.Polynomial(g.terms._replace(radii=0 * g.terms.radii), ())
        inequalities.append(g - exact_value(g, x, point))  # The constant's rounding goes into its radius.
    known = random.random((2, 3)) < 0.4
    promise = ms.Box.of(
        x, *np.where(known, point + np.abs(random.normal(size=(2, 3))) * [[-1], [1]], [[-INF], [INF]])
    )
    lower, upper = ms.implied_ranges(ms.Problem(0, inequalities, variables=x), promise).bounds(x.ids)
    assert (lower <= point).all() and (point <= upper).all()


def test_a_sublevel_set_of_a_coercive_objective_is_bounded():
    problem = ms.Problem((x**4).sum() - 3 * a * b * c)
    assert np.isinf(ms.implied_ranges(problem).bounds(x.ids)).all()
    lower, upper = ms.implied_ranges(problem, level=0.0).bounds(x.ids)
    assert (upper >= 1).all() and (upper < 2).all() and (lower <= -1).all()


def test_ranges_travel_along_a_long_chain():
    z = ms.variables("z", 5000)
    lower, upper = ms.implied_ranges(ms.Problem(0, [1 - z[-1] ** 2], [z[:-1] - z[1:] - 1])).bounds(z.ids)
    assert 4998 - 1e-6 < lower[0] <= 4998 and upper[0] == 5000


@settings(max_examples=300)
@given(*[st.floats(allow_nan=False, allow_infinity=False)] * 2)
def test_arithmetic_rounds_upward(first, second):
    assert add_up(first, second) >= Fraction(first) + Fraction(second)
    assert times_up(first, second) >= Fraction(first) * Fraction(second)


@settings(max_examples=100)
@given(st.lists(st.floats(-100, 100), min_size=2, max_size=6), st.floats(0, 10), st.floats(0, 10))
def test_univariate_bounds_hold_in_fractions(coefficients, low, width):
    p, work = np.array(coefficients), np.zeros(6)

    def value(t):
        return sum(Fraction(coefficient) * Fraction(t) ** k for k, coefficient in enumerate(coefficients))

    assert maximum(p, low, low + width, work) >= max(map(value, np.linspace(low, low + width, 41)))
    root = last_root(p, INF, work)
    assert root == INF or all(value(t) < 0 for t in (np.nextafter(root, INF), 2 * root + 1))
