import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from random_problems import close, random_problem, seeds

import momentsos as ms
from momentsos.algebra.monomials import dense_basis
from momentsos.algebra.polynomial import from_monomials
from momentsos.conic.program import unpack
from momentsos.presolve.dependent import find_independent_rows
from momentsos.solvers.registry import get_solver

x = ms.variables("x", 3)


class Recorder:
    """A user's solver, which keeps what it was given."""

    name = "recorder"

    def solve(self, program, objective, settings):
        self.program, self.solution = program, get_solver("clarabel").solve(program, objective, settings)
        return self.solution


@settings(max_examples=20)
@given(seeds, st.booleans(), st.sampled_from([None, "block", "chordal"]))
def test_presolve_keeps_the_bound(seed, correlative, term):
    problem, _ = random_problem(seed)
    with_it, without = (
        ms.relax(problem, 2, correlative=correlative, term=term, presolve=presolve).solve()
        for presolve in (True, False)
    )
    assert close(with_it.bound, without.bound, 1e-4 if without.status == "optimal" else 1e-2)


@given(seeds)
def test_the_kept_rows_are_a_basis(seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(8, 12)) * (random.random((8, 12)) < 0.3)
    rows = random.permutation(
        np.vstack([rows, (random.normal(size=(6, 8)) * (random.random((6, 8)) < 0.4)) @ rows])
    )
    scaled = scipy.sparse.csr_array(rows * 10.0 ** random.integers(-9, 9, 12))
    keep = find_independent_rows(scaled, np.zeros((14, 0), np.int64), 1 + np.arange(12)[:, None])
    assert keep.sum() == np.linalg.matrix_rank(rows[keep]) == np.linalg.matrix_rank(rows)


@given(seeds)
def test_the_multiples_of_generic_quadrics_leave_bezouts_number_of_moments(seed):
    z = ms.variables("z", 4)
    quadrics = np.random.default_rng(seed).normal(size=(4, 15)) @ from_monomials(dense_basis(z.ids, 2))
    relaxation = ms.relax(ms.Problem(0, [], quadrics), 3)
    rows = relaxation.program.matrix[: relaxation.program.equalities]
    keep = find_independent_rows(
        rows, relaxation.plan.layout.multiples.monomials, relaxation.assembly.moments
    )
    assert keep.sum() == rows.shape[1] - 2**4 < len(keep)


@pytest.mark.parametrize("options", [{}, {"term": "block"}, {"correlative": True}])
def test_the_solver_gets_independent_equalities_and_a_strict_interior(options):
    sphere, plane = x @ x - 1, x.sum() - 0.5
    problem = ms.Problem(
        x[0] ** 4 + x[1] ** 3 * x[2], [2 - x[0]], [sphere, plane, 0.1 * sphere + 0.3 * plane]
    )
    relaxation, solver = ms.relax(problem, 2, **options), Recorder()
    assert relaxation.solve(solver).status == "optimal"
    program = solver.program
    assert np.linalg.matrix_rank(program.matrix[: program.equalities].toarray()) == program.equalities
    # With no objective, an interior-point method ends in the relative interior.
    centre = get_solver("clarabel").solve(program, np.zeros(program.matrix.shape[1]), ms.Settings())
    for side, rows in program.blocks_by_side():
        assert np.linalg.eigvalsh(unpack((program.matrix @ centre.moments)[rows], side)).min() > 1e-4


def test_duplicate_blocks_reach_the_solver_once():
    ball, solvers = 1 - x @ x, (Recorder(), Recorder())
    ms.relax(ms.Problem(x[0] ** 3, [ball]), 2).solve(solvers[0])
    ms.relax(ms.Problem(x[0] ** 3, [ball, 4 * ball, ball, 0]), 2, first_order=True).solve(solvers[1])
    assert solvers[0].program.sides.tolist() == solvers[1].program.sides.tolist()


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1e4, 1e7])
@pytest.mark.parametrize("weight", [1e-9, 1e9])
def test_units_do_not_matter(unit, weight):
    y = x * np.array([1 / unit, 1.0, unit])
    result = ms.relax(ms.Problem(y[0] * y[1] * y[2], [weight * (3 - y @ y)]), 2).solve()
    assert result.status == "optimal" and -1 - 1e-5 < result.certified_bound <= -1 + 1e-12


@pytest.mark.parametrize("centre", [1e-5, 1e3, 1e6, 1e12])
def test_a_far_minimum_without_constraints_is_found(centre):
    result = ms.relax(ms.Problem((x[0] / centre - 1) ** 4 + (x[0] / centre - 1) ** 2 + 1)).solve()
    assert close(result.bound, 1) and np.allclose(result.minimizers[:, 0], centre, rtol=1e-3)


def test_moments_of_eliminated_variables_are_restored():
    problem = ms.Problem(x[0], [1 - x[0] ** 2], [x[1] - 3 * x[0] ** 2 - 1])
    assert np.allclose(ms.relax(problem, 1).solve().moments(x[:2]), [-1, 4], atol=1e-5)


def test_bilinear_equalities_in_cliques_that_share_parameters():
    random, count = np.random.default_rng(0), 12
    t, e, u = ms.variables("t", 3), ms.variables("e", count), random.uniform(-1, 1, count)
    y = np.zeros(count)
    for k in range(1, count):
        y[k] = 0.5 * y[k - 1] + u[k]
    z = y + 0.1 * (random.uniform(-1, 1, count) - e)
    steps = (
        z[1:] - (0.5 + 0.1 * t[0]) * z[:-1] - (1 + 0.1 * t[1]) * u[1:] + 0.02 * ms.variables("d", count - 1)
    )
    d = ms.variables("d", count - 1)
    problem = ms.Problem(0, [1 - e**2, 1 - d**2], [steps, t[2] - t[0] - t[1], 2 * (t[2] - t[0] - t[1])])
    cliques = [[t, e[k : k + 2], d[k]] for k in range(count - 1)]
    relaxation = ms.relax(problem, 2, correlative=cliques, term="block", objectives=t)
    for objective in (t[0], -t[2]):
        result, local = (
            relaxation.solve(objective=objective, ranges=ms.Box.of(t, -8, 8)),
            ms.local_solve(problem, objective=objective),
        )
        assert local.value - 0.1 * abs(local.value) < result.certified_bound <= local.value + 1e-8
