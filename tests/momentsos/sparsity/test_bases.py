"""Newton polytopes, discrete variables, matrix inequalities, products and the reduced basis."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_problems import at_most, close, seeds

import momentsos as ms

x = ms.variables("x", 2)


def test_the_newton_basis_of_motzkins_polynomial():
    motzkin = x[0] ** 4 * x[1] ** 2 + x[0] ** 2 * x[1] ** 4 - 3 * x[0] ** 2 * x[1] ** 2 + 1
    (block,) = ms.relax(ms.Problem(motzkin), basis="newton").blocks
    assert sorted(map(str, block.basis)) == ["1", "x[0]**2*x[1]", "x[0]*x[1]", "x[0]*x[1]**2"]


def test_the_newton_basis_keeps_the_bound():
    problem = ms.Problem(x[0] ** 6 + x[1] ** 2 - x[0] ** 2 * x[1] + x[0])
    newton = ms.relax(problem, basis="newton", presolve=False)
    assert newton.moment_blocks == [[5]]
    grid = np.linspace(-2, 2, 40001)
    assert close(
        newton.solve(ranges=ms.Box.of(x, -2, 2)).certified_bound, (grid**6 - grid**4 / 4 + grid).min()
    )
    with pytest.raises(ValueError, match="without constraints"):
        ms.relax(ms.Problem(x[0], [x[0]]), basis="newton")


@settings(max_examples=10)
@given(seeds, st.sampled_from([None, "block"]))
def test_discrete_variables_agree_with_enumeration(seed, term):
    random, z = np.random.default_rng(seed), ms.variables("z", 4)
    objective = z @ random.normal(size=(4, 4)) @ z + z[0] ** 5 * z[1] * z[2] ** 3 + z[3] ** 7
    problem = ms.Problem(objective, [2.5 - z.sum()], [z[:2] ** 2 - z[:2], 3 - 3 * z[2:] ** 2])
    points = np.array([p for p in product([0, 1], [0, 1], [-1, 1], [-1, 1]) if sum(p) <= 2.5])
    values = objective.evaluate(z, points)
    assert ms.relax(problem, 5).moment_blocks == [[16]]
    result = ms.relax(problem, 5, term=term, term_order="stable").solve()
    assert values.min() - 1e-5 < result.certified_bound <= result.certificate.check() <= values.min() + 1e-12
    assert np.allclose(result.minimizers, points[[values.argmin()]], atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"term": "block"}, {"term": "chordal", "term_order": "stable"}])
def test_a_published_matrix_inequality(options):
    # Henrion and Lasserre's example: the minimum is −4, at (0, ±2).
    matrix = [[1 - 4 * x[0] * x[1], x[0]], [x[0], 4 - x @ x]]
    result = ms.relax(ms.Problem(-x @ x, matrix_inequalities=[matrix]), 2, **options).solve()
    assert -4 - 1e-5 < result.certified_bound <= result.certificate.check() <= -4
    assert np.allclose(result.minimizers, [[0, -2], [0, 2]], atol=1e-3)


def test_a_matrix_inequality_gives_the_largest_eigenvalue():
    a = np.random.default_rng(1).normal(size=(3, 3))
    problem = ms.Problem(x[0], [], [x[0] - x[1]], matrix_inequalities=[x[1] * np.eye(3) - a - a.T])
    assert close(ms.relax(problem, 2).solve().certified_bound, np.linalg.eigvalsh(a + a.T)[-1])


def test_bad_matrix_inequalities_are_refused():
    with pytest.raises(ValueError, match="not symmetric"):
        ms.Problem(x[0], matrix_inequalities=[[[1, x[0]], [x[1], 1]]])
    with pytest.raises(ValueError, match="square matrices"):
        ms.Problem(x[0], matrix_inequalities=[x])
    with pytest.raises(ValueError, match="cannot hold matrix"):
        ms.relax(ms.Problem(x[0], matrix_inequalities=[[[1, x[0]], [x[0], 1]]]), basis="reduced")


@pytest.mark.parametrize("options", [{}, {"correlative": True}, {"basis": "reduced"}])
@pytest.mark.parametrize("products", [True, [(0, 3), (1, 2)]])
def test_products_give_mccormicks_bound(options, products):
    problem = ms.Problem(-x[0] * x[1], [x, 1 - x])
    assert ms.relax(problem, 1, **options).solve().status == "unbounded"
    result = ms.relax(problem, 1, products=products, **options).solve()
    assert -1 - 1e-6 < result.certified_bound <= result.certificate.check() <= -1


def decay(stages=8):
    """y[k + 1] = (0.5 + t)·y[k] measured with noise up to 0.05, as a recursion with the state y[k]."""
    t, states, noise = ms.variables("t"), ms.variables("s", (stages, 1)), ms.variables("e", (stages, 1))
    output = 0.6 ** np.arange(stages) + 0.05 * noise[:, 0]
    matrix = ms.constant(np.tile([[1.0], [0.0]], (stages, 1, 1)))
    forcing = ms.stack([-output, (0.5 + t) * output], axis=1)
    return t, ms.Problem(
        t, [1 + t, 1 - t], recursion=ms.Recursion(states, noise, matrix, forcing, np.arange(stages) == 0)
    )


@pytest.mark.parametrize("products", [False, [(0, 1)]])
def test_the_reduced_basis_keeps_the_shape_of_a_recursion(products):
    t, problem = decay()
    relaxation = ms.relax(problem, basis="reduced", products=products)
    assert relaxation.program.arrow is not None and relaxation.size.largest_block == 2
    for sign in (1, -1):
        result, local = relaxation.solve(objective=sign * t), ms.local_solve(problem, objective=sign * t)
        assert result.solver in ("structured", "clarabel") and local.violation < 1e-8
        assert result.certified_bound <= result.certificate.check() <= local.value + 1e-9
        assert at_most(local.value - 0.02, result.certified_bound)
        assert close(relaxation.solve("clarabel", objective=sign * t).bound, result.bound, 1e-4)


def test_all_products_in_a_reduced_basis_make_a_checkable_proof():
    _, problem = decay(4)
    result = ms.relax(problem, basis="reduced", products=True).solve()
    assert result.bound - 1e-4 < result.certified_bound <= result.certificate.check() <= 0.1
