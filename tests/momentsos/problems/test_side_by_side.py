"""Recursions with several output equations."""

import numpy as np
import pytest

import momentsos as ms
from momentsos.problems import side_by_side

STAGES = 12
GAIN, NOISE = ms.variables("gain", 2), ms.variables("e", (STAGES, 3))
RANDOM = np.random.default_rng(0)
U, TRUE = RANDOM.uniform(-1, 1, STAGES), RANDOM.uniform(-0.9, 0.9, (STAGES, 3))


def first_order(m, pole, gain):
    """x′ = pole·x + gain·(u + e₂/10) and y = x + e_m/20, and the true states."""
    x = np.zeros(STAGES)
    for k in range(STAGES - 1):
        x[k + 1] = pole * x[k] + gain * (U[k] + TRUE[k, 2] / 10)
    forcing = ms.stack([(NOISE[:, m] - TRUE[:, m]) / 20 - x, GAIN[m] * (U + NOISE[:, 2] / 10)], axis=1)
    matrix = ms.constant(np.tile([[1.0], [pole]], (STAGES, 1, 1)))
    return ms.Recursion(
        ms.variables("x", (STAGES, 1)), NOISE[:, [m, 2]], matrix, forcing, np.arange(STAGES) == 0
    ), x


PARTS, STATES = zip(first_order(0, 0.8, 1.0), first_order(1, -0.3, 2.0), strict=True)
JOINT = side_by_side(PARTS, NOISE)


def test_the_true_point_meets_the_equations_and_lies_in_the_ranges():
    variables = ms.concatenate([GAIN, NOISE.ravel(), JOINT.states.ravel()])
    point = np.concatenate([[1.0, 2.0], TRUE.ravel(), np.column_stack(STATES).ravel()])
    assert JOINT.outputs == 2 and np.abs(JOINT.equations.evaluate(variables, point)).max() < 1e-14
    low, high = JOINT.ranges(ms.Box.of(GAIN, 0.0, 3.0)).bounds(variables.ids)
    assert ((low <= point) & (point <= high) & (high < 10)).all()


def test_the_structured_solver_agrees_with_clarabel():
    relaxation = ms.relax(ms.Problem(GAIN[0], [GAIN * (3 - GAIN)], recursion=JOINT), 1, basis="reduced")
    ours = relaxation.solve("structured")
    assert ours.solver == "structured"
    assert ours.certified_bound == pytest.approx(relaxation.solve("clarabel").bound, abs=1e-4)
    assert 0.9 < ours.certified_bound <= 1


def test_parts_must_start_alike():
    other = ms.Recursion(
        PARTS[1].states, PARTS[1].noise, PARTS[1].matrix, PARTS[1].forcing, PARTS[1].first, True
    )
    with pytest.raises(ValueError, match="same starts"):
        side_by_side([PARTS[0], other], NOISE)
