"""Moments, decompositions, flatness, minimizers, inspection and sweeps."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from random_problems import close

import momentsos as ms
from momentsos.relaxation.extraction import extract_points

x = ms.variables("x", 2)
# Henrion and Lasserre's example with three minimizers.
THREE = ms.Problem(
    -((x[0] - 1) ** 2) - (x[0] - x[1]) ** 2 - (x[1] - 3) ** 2,
    [1 - (x[0] - 1) ** 2, 1 - (x[0] - x[1]) ** 2, 1 - (x[1] - 3) ** 2],
)


def test_three_minimizers_are_extracted_once_the_moments_are_flat():
    low, relaxation = ms.relax(THREE, 1).solve(), ms.relax(THREE, 2)
    assert close(low.bound, -3) and not low.flatness[0].flat and not len(low.minimizers)
    assert close(low.best.value, -2) and close(low.gap, 1 / 3)
    result = relaxation.solve()
    bounds = result.bound, result.certified_bound
    assert (result.flatness[0].ranks, result.flatness[0].degree) == ((1, 3, 3), 2)
    unrefined = sorted(extract_points(result.moments, relaxation.plan).round(3).tolist())
    assert unrefined == [[1, 2], [2, 2], [2, 3]]
    assert np.allclose(result.minimizers, unrefined, atol=1e-6) and 0 <= result.gap < 1e-5
    assert (result.bound, result.certified_bound) == bounds


@pytest.mark.parametrize("options", [{}, {"term": "block"}, {"sign_symmetry": True}])
def test_minimizers_are_joined_across_cliques(options):
    z = ms.variables("z", 6)
    problem = ms.Problem(((z**2 - 1) ** 2).sum() + ((z[1:5] + z[:4]) ** 2).sum())
    found = ms.relax(problem, 2, correlative=True, **options).solve().minimizers
    expected = [[a, -a, a, -a, a, b] for a in (-1, 1) for b in (-1, 1)]
    assert found.shape == (4, 6) and np.allclose(found, expected, atol=1e-5)


def test_moments_are_those_of_the_minimizer():
    moments = ms.relax(ms.Problem(x[0] + 2 * x[1], [5 - x @ x]), 2).solve().moments
    assert np.allclose(moments(ms.stack([x[0], x[0] * x[1] + 1])), [-1, 3], atol=1e-3)
    assert np.allclose(moments.matrix(x), np.outer([1, -1, -2], [1, -1, -2]), atol=1e-3)
    assert np.isnan(moments(x[0] ** 5))


def test_the_decomposition_adds_up_to_the_objective():
    matrix, circle = ms.stack([[1, x[0]], [x[0], 2 + x[1]]]), x @ x - 3
    problem = ms.Problem(x[0] ** 3 + x[1], [x[1] + 1.5], [circle], matrix_inequalities=[matrix])
    result, point = ms.relax(problem, 2).solve(), np.array([0.7, -1.9])
    total = (result.sos.multipliers[0] * circle).evaluate(x, point)
    for block in result.sos.blocks:
        g, q = block.constraint.evaluate(x, point), block.squares.evaluate(x, point)
        total += np.sum(q @ g * q) if np.ndim(g) else g * q @ q
    assert close(total + result.bound, problem.objective.evaluate(x, point))
    assert np.abs((result.sos.residual - result.bound).terms.coefficients).max() < 1e-6


def test_one_relaxation_serves_many_objectives_and_threads():
    z = ms.variables("z", 3)
    problem = ms.Problem(z[0], [1 - z**2])
    with pytest.raises(ValueError, match=r"z\[0\]\*z\[2\].*objectives="):
        ms.relax(problem, 1, correlative=True).solve(objective=z[0] * z[2])
    relaxation = ms.relax(problem, 1, correlative=True, term="block", objectives=[z, z[0] * z[2]])
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda k: relaxation.solve(objective=k * z[0] * z[2] - z[1]), range(6)))
    assert np.allclose([result.certified_bound for result in results], -1 - np.arange(6), atol=1e-6)
    assert close(pickle.loads(pickle.dumps(relaxation)).solve().certified_bound, -1)


def test_inspection_gives_each_blocks_tensor():
    relaxation, point = ms.relax(THREE, 2), np.array([0.5, 2.0])
    assert (relaxation.size.blocks, relaxation.size.largest_block, relaxation.size.rows) == (4, 6, 39)
    assert [block.name for block in relaxation.blocks] == ["1", *(f"inequalities[{i}]" for i in range(3))]
    moments = relaxation.monomials.evaluate(x, point)
    for block in relaxation.blocks:
        assert type(block.tensor).__name__ == "COO"
        assert np.allclose(block.tensor.todense() @ moments, block.entries.evaluate(x, point))


def test_a_sweep_has_a_row_for_each_combination():
    table = ms.sweep(THREE, [1, 2, 400], [1, 2], ["clarabel", "scs"], term="block", memory_limit=1e7)
    assert [(row.order, row.term_order, row.solver) for row in table[:3]] == [
        (1, 1, "clarabel"),
        (1, 1, "scs"),
        (1, 2, "clarabel"),
    ]
    assert np.allclose([row.bound for row in table[:8]], [-3] * 4 + [-2] * 4, atol=1e-3)
    assert [row.status for row in table[8:]] == ["too large"] * 4
    assert len(str(table).splitlines()) == 13 and "largest block" in str(table)
    with pytest.raises(ValueError, match="term_orders"):
        ms.sweep(THREE, [1], [1, 2])
