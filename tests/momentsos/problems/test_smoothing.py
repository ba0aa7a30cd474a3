"""The smoother's ranges against linear programs at fixed parameters."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import momentsos as ms
from momentsos.problems import smooth_ranges

STAGES, WIDE = 24, 300.0


def drawn(seed, order, spread):
    """A recursion with two fresh starts, a box, and the noise variables that are wide in it."""
    rng = np.random.default_rng(seed)
    t, x, e = ms.variables("t", 2), ms.variables("x", (STAGES, order)), ms.variables("e", (STAGES, 2))
    steps = rng.uniform(0.2, 0.4, (STAGES, 1, 1)) * np.eye(order, k=1) + np.eye(order)
    matrix = np.concatenate([np.tile(np.eye(1, order), (STAGES, 1, 1)), steps], axis=1)
    gains = np.outer([1.0, 0.2], 0.4 ** np.arange(1 + order)) * (1 + rng.normal(size=(2, 1 + order, 2)) @ t)
    forcing = (
        e @ gains + rng.normal(size=(STAGES, 1 + order, 2)) @ t + 0.01 * rng.normal(size=(STAGES, 1 + order))
    )
    first = np.isin(np.arange(STAGES), [0, rng.integers(8, 16)])
    wide = np.zeros((STAGES, 2), bool)
    wide[rng.choice(STAGES, 3, replace=False), 0] = True
    sizes = np.where(wide, WIDE, 1.0)
    box = ms.Box.of(t, -spread, spread) & ms.Box.of(e, -sizes, sizes) & ms.Box.of(x, -WIDE, WIDE)
    return ms.Recursion(x, e, ms.constant(matrix), forcing, first), t, box, e[wide]


def exact(recursion, t, values, box, chosen):
    """A row (least, most) for each chosen variable."""
    unknowns = ms.concatenate([recursion.noise.ravel(), recursion.states.ravel()])
    equations = recursion.equations.substitute(t, values)
    rows, zero = equations.derivative(unknowns).constants()[0], np.zeros(unknowns.size)
    stated = {"A_eq": rows, "b_eq": -equations.evaluate(unknowns, zero)}
    stated["bounds"] = np.column_stack(box.bounds(unknowns.ids))
    return np.array(
        [[s * linprog(s * (unknowns.ids == i), **stated).fun for s in (1, -1)] for i in chosen.ids]
    )


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([0.0, 0.01, 0.05]))
def test_the_ranges_hold_every_solution(seed, order, spread):
    recursion, t, box, chosen = drawn(seed, order, spread)
    low, high = smooth_ranges(recursion, box, chosen).bounds(chosen.ids)
    ends = exact(recursion, t, spread * np.random.default_rng(seed).choice([-1.0, 1.0], 2), box, chosen)
    assert (low <= ends[:, 0] + 1e-7).all() and (ends[:, 1] - 1e-7 <= high).all()


def test_they_are_close_to_the_exact_ones():
    for seed in range(4):
        recursion, t, box, chosen = drawn(seed, 2, 0.0)
        low, high = smooth_ranges(recursion, box, chosen).bounds(chosen.ids)
        assert (high - low < 2 * np.ptp(exact(recursion, t, np.zeros(2), box, chosen), axis=1)).all()


def test_a_variable_without_a_range_costs_only_its_own_stage():
    recursion, _, box, chosen = drawn(0, 2, 0.01)
    kept = box.ids != chosen.ids[0]
    box = ms.Box(box.ids[kept], box.lower[kept], box.upper[kept])
    high = smooth_ranges(recursion, box, chosen).bounds(chosen.ids)[1]
    assert high[0] == np.inf and (high[1:] < WIDE / 10).all()
