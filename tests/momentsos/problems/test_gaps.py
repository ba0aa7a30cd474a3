"""Bounds across the gaps of a recursion, against trajectories that were simulated."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momentsos as ms
from momentsos.problems import bound_gaps

STAGES, SPREAD = 20, 0.1
GAPS = np.isin(np.arange(STAGES), [0, 8, 9, STAGES - 1])
ANCHORS, EVERY = np.flatnonzero(~GAPS), np.ones(STAGES, bool)


def simulated(seed, order):
    """A recursion, the gain of its noise, and a solution whose noise is large in the gaps."""
    rng = np.random.default_rng(seed)
    t, x, e = ms.variables("t", 1), ms.variables("x", (STAGES, order)), ms.variables("e", (STAGES, 1))
    steps = rng.uniform(0.2, 0.4, (STAGES, 1, 1)) * np.eye(order, k=1) + np.eye(order)
    matrix = np.concatenate([np.tile(np.eye(1, order), (STAGES, 1, 1)), steps], axis=1)
    gain = np.tile(0.1 ** np.arange(1 + order), (STAGES, 1)) * (1 + t[0])
    value = rng.uniform(-SPREAD, SPREAD, 1)
    noise = rng.choice([-1.0, 1.0], STAGES) * np.where(GAPS, 10 ** rng.uniform(0, 4, STAGES), 1.0)
    constants, states = rng.normal(size=(STAGES, 1 + order)), [rng.normal(size=order)]
    for k, effect in enumerate(gain.evaluate(t, value) * noise[:, None]):
        sides = matrix[k] @ states[-1] + effect
        constants[k, 0] = -sides[0]
        states.append(sides[1:] + constants[k, 1:])
    recursion = ms.Recursion(x, e, ms.constant(matrix), e * gain + constants, np.arange(STAGES) == 0)
    return recursion, ms.Box.of(t, -SPREAD, SPREAD), gain, noise, np.array(states[:-1])


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_bounds_are_finite_and_hold_a_solution(seed, order):
    recursion, parameters, gain, noise, states = simulated(seed, order)
    box = bound_gaps(recursion, parameters, GAPS, gain, ANCHORS, EVERY)
    for variables, true in ((recursion.noise[:, 0], noise), (recursion.states, states)):
        low, high = box.bounds(variables.ids)
        assert np.isfinite([low, high]).all() and (low <= true).all() and (true <= high).all()


def test_a_gap_at_the_start_needs_a_reversible_step():
    recursion, parameters, gain, _, _ = simulated(0, 2)
    high = bound_gaps(recursion, parameters, GAPS, gain, ANCHORS, ~EVERY).bounds(
        recursion.noise.ids[GAPS, 0]
    )[1]
    assert np.isinf(high).tolist() == [True, False, False, False]


def test_a_gain_that_can_vanish_bounds_nothing():
    recursion, parameters, gain, _, _ = simulated(0, 2)
    box = bound_gaps(
        recursion, ms.Box(parameters.ids, *np.array([[-2.0], [0.0]])), GAPS, gain, ANCHORS, EVERY
    )
    assert np.isinf(box.bounds(recursion.noise.ids[GAPS, 0])[1]).all()


def test_a_step_that_cannot_be_reversed_by_its_series_is_refused():
    recursion, parameters, gain, _, _ = simulated(0, 2)
    with pytest.raises(ValueError, match="unit triangular"):
        bound_gaps(replace(recursion, matrix=recursion.matrix / 2), parameters, GAPS, gain, ANCHORS, EVERY)
