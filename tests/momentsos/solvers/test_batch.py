"""The dense solver for many objectives over one tiny program."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momentsos as ms
from momentsos.conic.cuts import with_cuts
from momentsos.conic.reduced import reduce
from momentsos.proofs.certificate import proved_bound
from momentsos.solvers.batch import fits_batch, solve_batch
from momentsos.solvers.registry import get_solver


def solved(t, inequalities, objectives):
    """The program, and the bound that each of the batch's answers proves over the unit box."""
    reduction = reduce(ms.Problem(t.sum()), 1, affine=[])
    assembly, cuts = reduction.assembly, reduction.cuts(ms.concatenate([1 - t**2, inequalities]), False)
    program, vectors = with_cuts(assembly.program, cuts), np.array([assembly.vector(f) for f in objectives])
    assert fits_batch(program)
    answers = zip(objectives, solve_batch(program, vectors, 1e-6), strict=True)
    return (
        program,
        vectors,
        [proved_bound(assembly, f, s.dual, ms.Box.of(t, -1, 1), cuts) for f, s in answers],
    )


@given(st.integers(0, 10**6), st.integers(1, 6), st.booleans())
def test_each_objective_agrees_with_clarabel(seed, count, with_equality):
    rng, t = np.random.default_rng(seed), ms.variables("t", count)
    v, point = ms.concatenate([np.ones(1), t]), rng.uniform(-0.8, 0.8, count)
    forms = ms.stack([v @ (rng.normal(size=(count + 1, count + 1)) @ v) for _ in range(9)])
    through = forms[:5] - forms[:5].evaluate(t, point)
    inequalities = ms.concatenate([through + 0.1, ms.stack([through[0], -through[0]])[: 2 * with_equality]])
    program, vectors, bounds = solved(t, inequalities, list(forms[5:]))
    for vector, bound in zip(vectors, bounds, strict=True):
        truth = get_solver("clarabel").solve(program, vector, ms.Settings()).value
        assert bound == pytest.approx(truth, abs=2e-3) and bound <= truth + 1e-5


def test_an_empty_set_gets_a_bound_far_beyond_the_box():
    t = ms.variables("t", 2)
    assert min(solved(t, ms.stack([t[0] * t[1] - 0.5, -t[0] * t[1] + 0.4]), [t[0], -t[1]])[2]) > 100


def test_other_programs_are_left_to_a_general_solver():
    t = ms.variables("t", 2)
    assert not fits_batch(ms.relax(ms.Problem(t[0], [1 - t @ t]), order=2).program)
