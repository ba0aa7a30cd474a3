"""The first ball is claimed only where the premises of its argument hold."""

import numpy as np
import pytest

import momentsos as ms
from momentsos.proofs.ranges.relaxation import NodeRelaxation

t, x, e = ms.variables("t"), ms.variables("x", (1, 1)), ms.variables("e", (1, 1))


def with_state(forcing, *inequalities):
    """The state is −forcing."""
    recursion = ms.Recursion(
        x, e, ms.constant([[[1.0], [0.0]]]), ms.stack([forcing, 0 * t]).reshape(1, 2), np.array([True])
    )
    return ms.Problem(0, inequalities, recursion=recursion, variables=[t, x, e])


@pytest.mark.parametrize("constraint", [x[0, 0], x[0, 0] - 1, x[0, 0] * t, x[0, 0] * t * t])
def test_a_constraint_on_a_state_does_not_bound_a_ray(constraint):
    found = ms.variable_range(with_state(-t + 0.5 * e[0, 0], constraint), t, time_limit=20)
    assert found.upper == np.inf and found.lower <= 0.5


def test_a_state_that_grows_faster_than_the_parameters_does_not_either():
    assert ms.variable_range(with_state(-t * t + 0.5 * e[0, 0], x[0, 0]), t, time_limit=20).upper == np.inf


def test_the_constraints_that_the_argument_admits_still_give_a_ball():
    """The largest t is the larger root of t·(3 − t) + e for e = 1."""
    found = ms.variable_range(with_state(-t + 0.5 * e[0, 0], x[0, 0], t * (3 - t) + e[0, 0]), t)
    top = (3 + np.sqrt(13)) / 2
    assert found.lower <= 0 and top <= found.upper < 1.02 * top


@pytest.mark.parametrize("low", [0.5, 1.0, 10.0])
@pytest.mark.parametrize("size", [1.0, 3.0])
def test_an_affine_variable_away_from_zero_cannot_cancel_the_loss(low, size):
    """Any multipliers are safe, also those that put all weight on one moment of that variable."""

    class Faulty:
        name = "faulty"

        def solve(self, program, objective, settings):
            constants = program.matrix.toarray()[:, 0]
            return ms.Solution(ms.Status.INACCURATE, 0.0, dual=size * (constants == 2 * low))

    pair = ms.variables("pair", 2)
    for a, b in (pair, pair[::-1]):
        problem = ms.Problem(0, [a - low, 2 * low - a, a * b - 1])
        assert ms.variable_range(problem, b, solver=Faulty(), time_limit=20).upper == np.inf


def test_a_false_range_is_given_up_and_reported(monkeypatch):
    honest = NodeRelaxation.enclosure
    monkeypatch.setattr(NodeRelaxation, "enclosure", lambda *given: honest(*given) / 2)
    with pytest.warns(ms.InternalFault):
        found = ms.variable_range(ms.Problem(0, [1 - t * t]), t + 2, time_limit=5)
    assert (found.lower, found.upper) == (-np.inf, np.inf) and found.inner_upper > 2
