"""Variables far from the origin, and variables without a range."""

import copy
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from random_problems import close, exact_value, random_polynomial, random_problem, seeds

import momentsos as ms
from momentsos.proofs.propagation.squares import complete_squares

x = ms.variables("x", 2)
u, v = x - np.array([1000.0, -500.0])
FAR = ms.Problem((u**2 - 0.25) ** 2 + (v - u) ** 2, [u**2 <= 1, v**2 <= 1])


@settings(max_examples=8)
@given(seeds)
def test_a_moved_problem_has_the_same_proved_bound(seed):
    (problem, point), random = random_problem(seed), np.random.default_rng(seed)
    z, centre = problem.variables, random.integers(-900, 900, 4) * (random.random(4) < 0.8)
    parts = [
        p.substitute(z, z - centre) for p in (problem.objective, problem.inequalities, problem.equalities)
    ]
    options = {"correlative": bool(seed % 2), "products": seed % 3 == 0, "first_order": seed % 5 == 0}
    found, expected = (
        ms.relax(each, 2, **options).solve() for each in (ms.Problem(*parts, variables=z), problem)
    )
    assert found.status == "optimal" and close(found.certified_bound, expected.bound, 1e-4)
    proved = found.certificate.check()
    assert found.certified_bound <= proved <= exact_value(parts[0], z, point + centre) and not proved.assumed


def test_a_centred_result_speaks_of_the_problems_own_variables():
    result, point = ms.relax(FAR, 2).solve(), np.array([1000.75, -500.25])
    assert result.status == "optimal" and -1e-6 < result.certified_bound <= 0
    assert np.allclose(result.minimizers, [[999.5, -500.5], [1000.5, -499.5]], atol=1e-4)
    assert result.flatness[0].ranks == (1, 2, 2)
    assert np.allclose(result.moments(ms.stack([x[0], (x[0] - 1000) ** 2])), [1000, 0.25], atol=1e-3)
    total = sum(
        b.constraint.evaluate(x, point) * (b.squares.evaluate(x, point) ** 2).sum() for b in result.sos.blocks
    )
    assert close(total, (0.75**2 - 0.25) ** 2 + 1)
    for box in (result.ranges, result.certificate.ranges):
        assert np.allclose(box.bounds(x.ids), [[999, -501], [1001, -499]])


@pytest.mark.parametrize("sign", [1, -1])
def test_distant_optima_are_judged_by_values_that_rounding_has_not_spoilt(sign):
    a, b = x - np.array([4000.0, -3000.0])
    problem = ms.Problem(
        sign * ((a**2 - 0.25) ** 2 + (b - a) ** 2), [a**2 <= 1, b**2 <= 1], maximize=sign < 0
    )
    result = ms.relax(problem, 2).solve()
    np.testing.assert_allclose(result.minimizers, [[3999.5, -3000.5], [4000.5, -2999.5]], 0, 1e-4)
    assert abs(result.best.value) < 1e-9


def test_the_file_of_a_centred_proof_states_the_problem_as_written():
    data = ms.relax(FAR, 2).solve().certificate.to_dict()
    assert (data["version"], data["centre"]) == (2, [1000, -500])
    assert [[0, 0, 0], -4000.0, 0.0] in data["objective"]
    assert ms.relax(ms.Problem(x[0], [x @ x <= 1])).solve().certificate.to_dict()["version"] == 1
    for change in ({"centre": [1000.5, -500]}, {"centre": [1000]}, {"version": 1}, {"bound": 1e-3}):
        with pytest.raises(ms.InvalidCertificate):
            ms.check_certificate(data | change)
    vague = copy.deepcopy(data)
    next(term for term in vague["objective"] if term[0] == [0, 0, 0])[2] = 1e-9
    with pytest.raises(ms.InvalidCertificate, match="proves only"):
        ms.check_certificate(vague)


def test_a_promise_and_infeasibility_move_with_the_centre():
    promised = ms.relax(ms.Problem(u * u * v * v + u * u + v * v + 3), 2).solve(
        ranges=ms.Box.of(x, [999, -501], [1001, -499])
    )
    assert close(promised.certified_bound, 3) and promised.certificate.check() <= 3
    empty = ms.relax(ms.Problem(u, [u * u + v * v <= 1, u * v >= 0.6]), 2).solve()
    assert empty.certified_bound == empty.certificate.check() == np.inf


def test_a_far_minimum_is_found_with_no_range_to_show_it():
    result = ms.relax(ms.Problem(u**4 + v**2 + u, [x[0] >= 900]), 2).solve()
    least = -0.75 * 0.25 ** (1 / 3)
    assert result.status == "optimal" and least - 1e-3 < result.certified_bound <= least


@pytest.mark.parametrize("options", [{"term": "block"}, {"centre": False}])
def test_without_a_centre_a_feasible_problem_is_not_infeasible(options):
    result = ms.relax(FAR, 2, **options).solve()
    assert result.status != "infeasible" and result.certified_bound <= 0


z = ms.variables("z", 6)


@pytest.mark.parametrize(
    ("objective", "point"),
    [
        (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [1, 1]),
        (1 + (100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[1:]) ** 2).sum(), [1] * 6),
        ((x[0] - x[1]) ** 4 + (x[0] + 2 * x[1]) ** 4 / 8 + x @ x + 2, [0, 0]),
    ],
    ids=["Rosenbrock", "its chain", "tilted"],
)
def test_a_bound_without_constraints_is_proved_and_close(objective, point):
    problem = ms.Problem(objective)
    result, least = (
        ms.relax(problem, correlative=True).solve(),
        exact_value(objective, problem.variables, point),
    )
    proved = result.certificate.check()
    assert least - 2e-4 < result.certified_bound <= proved <= least and not proved.assumed


@given(seeds)
def test_completed_squares_hold_wherever_their_inequality_does(seed):
    random, y = np.random.default_rng(seed), z[:4]
    g = random_polynomial(random, y, 3, 5) - random.choice([1, 3, 0.1], 4) @ y**2 - (y[3] - y[0] ** 2) ** 2
    point = random.integers(-16, 17, 4) / 8
    g = g - Fraction(exact_value(g, y, point))
    for weaker in complete_squares(g.ravel(), ms.Box.of()):
        assert exact_value(weaker, y, point) >= -1e-9 * np.abs(weaker.terms.coefficients).sum()
