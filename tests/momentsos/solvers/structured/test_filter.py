"""Least squares and linear programs over a recursion, against dense linear algebra and HiGHS."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.signal import lfilter

from momentsos.solvers.structured.filter.pieces import Pieces
from momentsos.solvers.structured.linear import LinearRecursion, find_least_noise, information
from momentsos.solvers.structured.programming import LinearProgram


def dense_equations(system):
    """The recursion as one matrix over (states, noise, β), and its constants."""
    stages, rows, n = system.matrix.shape
    noises = system.gains.shape[1]
    matrix, exists = np.zeros((stages, rows, stages * (n + noises))), np.ones((stages, rows), bool)
    exists[np.append(system.first[1:], True), rows - n :] = False
    for k in range(stages):
        matrix[k, :, k * n : (k + 1) * n] = system.matrix[k] * (k > 0 or not system.at_rest)
        matrix[k, :, stages * n + k * noises :][:, :noises] = system.gains[k].T
        if k + 1 < stages:
            matrix[k, rows - n :, (k + 1) * n : (k + 2) * n] = -np.eye(n)
    return np.concatenate([matrix, system.columns], axis=2)[exists], system.constant[exists]


def random_system(seed, first, at_rest=False):
    rng = np.random.default_rng(seed)
    arrays = [rng.normal(size=(len(first), *shape)) / 2 for shape in ((4, 2), (3, 4), (4, 3), (4,))]
    arrays[2][..., -1] = 0
    return LinearRecursion(*arrays, first, at_rest)


runs = st.lists(st.integers(1, 25), min_size=1, max_size=12).map(
    lambda lengths: np.concatenate([np.arange(length) == 0 for length in lengths])
)


@given(runs)
def test_the_pieces_hold_each_stage_once_and_never_cross_a_fresh_start(first):
    pieces, stages = Pieces(first), np.arange(len(first), dtype=float)
    np.testing.assert_array_equal(pieces.collect(pieces.spread(stages, -1.0)), stages)
    columns = [pieces.stages[slice(*pieces.bounds[slot // 8 :][:2]), slot % 8] for slot in pieces.slots]
    np.testing.assert_array_equal(np.concatenate([column[column >= 0] for column in columns]), stages)
    np.testing.assert_array_equal(
        np.array([column[0] for column in columns])[pieces.opens[:-1]], stages[first]
    )


@given(st.integers(0, 10**6), runs, st.booleans())
def test_the_filter_agrees_with_dense_least_squares(seed, first, at_rest):
    system, states = random_system(seed, first, at_rest), 2 * len(first)
    matrix, constant = dense_equations(system)
    free = null_space(matrix[:, :states].T).T
    least = np.linalg.pinv(free @ matrix[:, states:-3]) @ free @ np.column_stack([matrix[:, -3:], constant])
    np.testing.assert_allclose(information(system), least[:, :3].T @ least[:, :3], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(find_least_noise(system).ravel(), -least[:, 3], rtol=1e-6, atol=1e-6)


def test_the_linear_program_agrees_with_highs():
    stages = 25
    system = random_system(6, np.arange(stages) == 0)
    matrix, constant = dense_equations(system)
    noise, scale = np.eye(matrix.shape[1])[2 * stages : -3], np.eye(matrix.shape[1])[-1]
    bounds = np.vstack([noise, -noise]) - scale
    truth = linprog(scale, bounds, np.zeros(6 * stages), matrix, -constant, (None, None))
    limits = np.zeros((stages, 3)), np.ones((stages, 3))
    rows = np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 50.0)
    beta, _ = LinearProgram(system, np.eye(3)[2], limits, rows, np.array([0, 0, 5.0]), 1e-7).solve()
    assert beta[-1] == pytest.approx(truth.fun, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_linear_program_keeps_its_digits_to_the_end(seed):
    """x⁺ = 0.9·x + β·u from rest, with noisy outputs: the variances come to span twenty decades."""
    rng, stages = np.random.default_rng(seed), 5000
    u, zero = rng.normal(size=(stages, 2)), np.zeros(stages)
    responses = lfilter([0, 1], [1, -0.9], u, axis=0)
    y = responses.sum(axis=1) + rng.uniform(-0.9, 0.9, stages)
    system = LinearRecursion(
        np.tile([[1.0], [1.0]], (stages, 1, 1)),
        np.tile([[-1.0, -0.1]], (stages, 1, 1)),
        np.stack([np.zeros((stages, 3)), np.column_stack([u, zero])], axis=1),
        np.column_stack([-y, -0.1 * y]),
        np.arange(stages) == 0,
        True,
    )
    limits, costs = (np.zeros((stages, 1)), np.ones((stages, 1))), np.array([100.0, 0, 3000])
    rows = np.vstack([np.eye(3), -np.eye(3)]), np.array([5, 5, 5, 5, 5, -1.0])
    beta, noise = LinearProgram(system, costs, limits, rows, np.array([0, 0, 1.5]), 1e-7).solve()
    truth = linprog([1, 0], np.vstack([responses, -responses]), np.append(1 + y, 1 - y), bounds=(-5, 5))
    assert beta[0] == pytest.approx(truth.fun, abs=1e-7)
    np.testing.assert_allclose(noise[:, 0], responses @ beta[:2] - y, atol=1e-7)
