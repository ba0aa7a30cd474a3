"""Descent within norm bounds, and Ipopt along a recursion, against answers in closed form."""

import numpy as np
import pytest

import momentsos as ms
from momentsos.algebra import whole_lines
from momentsos.local import Compiled, NormDescent, NormPoint, Tangent, TrajectoryProblem, ratio_objective

X = ms.variables("x", 2)
RNG = np.random.default_rng(0)
MATRIX = RNG.normal(size=(200, 2))
DATA = MATRIX @ [2.0, 3.0] + 0.1 * RNG.normal(size=200)
BEST, (LEAST,) = np.linalg.lstsq(MATRIX, DATA)[:2]
BOUND = np.sqrt(1.1 * LEAST)
REACH = np.sqrt(0.1 * LEAST * np.linalg.inv(MATRIX.T @ MATRIX).diagonal())
"""How far the ellipse ‖MATRIX @ p − DATA‖ ≤ BOUND reaches from its centre along each axis."""


class Regression(NormDescent):
    """That ellipse, bent by p = exp(x)."""

    def __init__(self, inequalities=()):
        self.g = Compiled(ms.as_polynomial(list(inequalities)), X)
        super().__init__(whole_lines(2), [self.g, Compiled(ms.constant([]), X)], np.full(1, 0.1))

    def evaluate(self, values, noise):
        return NormPoint(
            values, noise, np.sum((MATRIX @ np.exp(values) - DATA) ** 2, keepdims=True) / BOUND**2
        )

    def linearize(self, point):
        p = np.exp(point.values)
        return Tangent(
            point, [np.linalg.qr(np.column_stack([MATRIX @ p - DATA, MATRIX * p]), "r") / BOUND], []
        )

    def sizes(self, point):
        return np.ones(2)

    def meets_constraints(self, point):
        return bool((self.g(point.values)[0] >= 0).all())


def centred(descent):
    descent.centre_on(descent.least_load(descent.evaluate(np.zeros(2), np.zeros((0, 0)))))
    return descent


def test_the_least_load_is_that_of_least_squares():
    np.testing.assert_allclose(np.exp(centred(Regression()).centre.values), BEST, rtol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_push_ends_just_inside_the_boundary(sign):
    descent = centred(Regression())
    end = descent.push(descent.centre, ratio_objective(Compiled(ms.stack([X[0], ms.constant(1.0)]), X), sign))
    assert descent.is_feasible(end) and 0.99 < sign * (BEST[0] - np.exp(end.values[0])) / REACH[0] <= 1


def test_a_push_stops_at_a_constraint():
    limit = np.log(BEST[0] + REACH[0] / 2)
    descent = centred(Regression([limit - X[0]]))
    end = descent.push(descent.centre, lambda x: (-x[0], np.array([-1.0, 0.0])))
    assert limit - 1e-6 < end.values[0] <= limit


@pytest.mark.parametrize(("fresh", "at_rest"), [([0], True), ([0], False), ([0, 6], False)])
def test_a_trajectory_of_least_noise_is_that_of_least_squares(fresh, at_rest):
    """The state halves at each stage and is driven by a constant. It is measured with noise."""
    stages, first = np.arange(12), np.isin(np.arange(12), fresh)
    since, run = stages - np.maximum.accumulate(stages * first), np.cumsum(first)
    free = [0.5**since * (run == i) for i in np.unique(run) if not at_rest]
    columns = np.column_stack([2 * (1 - 0.5**since), *free])
    problem = TrajectoryProblem()
    drive, noise = problem.add_variables("drive", np.zeros(1)), problem.add_variables("noise", np.zeros(12))
    forcing = ms.stack([noise - DATA[:12], drive * np.ones(12)], axis=1)
    problem.add_recursion(np.tile([[1.0], [0.5]], (12, 1, 1)), forcing, first, at_rest)
    found = problem.value_at(problem.solve((noise * noise).sum()), drive)
    assert found[0] == pytest.approx(np.linalg.lstsq(columns, DATA[:12])[0][0], rel=1e-6)
