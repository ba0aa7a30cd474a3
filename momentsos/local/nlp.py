"""Polynomials and their first and second derivatives as CasADi functions.

Each function is a sparse matrix times a vector of monomials, so its graph has a few nodes however
large the problem is, and CasADi has nothing to differentiate.
"""

from functools import cache
from itertools import permutations
from typing import Any

import casadi
import numpy as np
import scipy.sparse

from ..algebra import monomials as mono
from ..algebra.polynomial import Polynomial
from ..algebra.symbols import positions
from ..runtime.stopping import is_abandoned


def build_nlp(ids: np.ndarray, objective: np.ndarray, constraints: Polynomial) -> tuple[Any, dict[str, Any]]:
    """The problem for `casadi.nlpsol`, and the options that give it the derivatives.

    The variables are `ids`. The parameters are the coefficients of the distinct monomials `objective`.
    """
    n, m, count, terms = len(ids), constraints.size, len(objective), constraints.terms
    table, labels = mono.index(mono.join([objective, terms.monomials]))
    table = positions(table, ids) + 1  # Variable i is i + 1, and 0 stands for the factor 1.
    x, p = casadi.MX.sym("x", n), casadi.MX.sym("p", count)
    sigma, multipliers = casadi.MX.sym("sigma"), casadi.MX.sym("multipliers", m)
    with_one = casadi.vertcat(1, x)

    def values(rows: np.ndarray) -> Any:
        product = casadi.MX.ones(len(rows))
        for column in mono.trim(mono.sort_factors(rows)).T:
            product = product * _take_entries(with_one, column)
        return product

    matrix = scipy.sparse.csc_array((terms.coefficients, (terms.owners, labels[count:])), (m, len(table)))
    f, g = casadi.dot(p, values(table[:count])), _multiply(matrix, values(table))

    # By the product rule, each factor of a monomial is struck out in turn.
    monomial, place = np.nonzero(table)
    variable, rest = table[monomial, place] - 1, table[monomial]
    rest[np.arange(len(rest)), place] = 0
    own = monomial < count
    gradient = _multiply(
        _build_summing_matrix(variable[own], n), _take_entries(p, monomial[own]) * values(rest[own])
    )
    pieces = matrix[:, monomial].tocoo()
    pattern, slots = _build_pattern(pieces.row, variable[pieces.col], m, n)
    spread = scipy.sparse.csc_array((pieces.data, (slots, pieces.col)), (pattern.nnz(), len(rest)))
    jacobian = casadi.MX(pattern, _multiply(spread, values(rest)))

    which, first, second, others = _list_second_derivatives(table)
    weights = casadi.vertcat(sigma * p, casadi.MX.zeros(len(table) - count)) + _multiply(
        matrix.T, multipliers
    )
    pattern, slots = _build_pattern(first, second, n, n)
    summed = _multiply(
        _build_summing_matrix(slots, pattern.nnz()), _take_entries(weights, which) * values(others)
    )
    derivatives = {
        "grad_f": casadi.Function("grad_f", [x, p], [f, gradient]),
        "jac_g": casadi.Function("jac_g", [x, p], [g, jacobian]),
        "hess_lag": casadi.Function("hess_lag", [x, p, sigma, multipliers], [casadi.MX(pattern, summed)]),
    }
    return casadi.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]), derivatives


class _StopWhenAbandoned(casadi.Callback):
    """Its inputs are empty, so that it fits every problem and no iterate is copied."""

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(is_abandoned())]


@cache
def stop_when_abandoned() -> Any:
    """The `iteration_callback` that ends a solve for which nobody waits. CasADi does not keep it alive."""
    callback = _StopWhenAbandoned()
    callback.construct("stop", {})
    return callback


def _list_second_derivatives(table: np.ndarray) -> list[np.ndarray]:
    """For each way to strike out two factors: the monomial, the two variables in order, and the rest."""
    none = np.zeros(0, np.int64)
    parts = [(none, none, none, table[:0])]
    for a, b in permutations(range(table.shape[1]), 2):
        which = np.flatnonzero((table[:, a] > 0) & (table[:, a] <= table[:, b]))
        others = table[which]
        others[:, [a, b]] = 0
        parts.append((which, table[which, a] - 1, table[which, b] - 1, others))
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


def _take_entries(vector: Any, which: np.ndarray) -> Any:
    return (
        vector.nz[which.tolist()]
        if len(which) and vector.numel() > 1
        else casadi.repmat(vector[:1], len(which))
    )


def _build_summing_matrix(targets: np.ndarray, size: int) -> scipy.sparse.csc_array:
    """The matrix that adds entry i of a vector to entry targets[i]."""
    count = len(targets)
    return scipy.sparse.csc_array((np.ones(count), targets, np.arange(count + 1)), (size, count))


def _build_pattern(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> tuple[Any, np.ndarray]:
    """The sparsity pattern with these entries, and the place of each among its non-zeros."""
    keys, slots = np.unique(columns.astype(np.int64) * height + rows, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(width + 1) * height)
    return casadi.Sparsity(height, width, starts.tolist(), (keys % max(height, 1)).tolist()), slots


def _multiply(matrix: Any, vector: Any) -> Any:
    matrix = scipy.sparse.csc_array(matrix)
    if not matrix.nnz:
        return casadi.MX.zeros(matrix.shape[0])
    matrix.sum_duplicates()
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return casadi.densify(casadi.mtimes(casadi.DM(pattern, matrix.data.tolist()), vector))
