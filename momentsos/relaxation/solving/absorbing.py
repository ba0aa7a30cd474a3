"""Move the residual into the sums of squares, so that a proof needs no ranges (Peyrl and Parrilo, 2008).

Nothing here is trusted. What rounding leaves of each term is split between two squares, and each square
keeps a margin for that in the residual. It works where the Gram matrices stay positive definite.
"""

import numpy as np

from ...algebra.polynomial import Polynomial
from ...algebra.rounding import EPS
from ...conic.program import ConicProgram, pack, triangle, unpack
from ...proofs.residuals import Splits
from .task import Task

_ROUNDINGS = 8  # How many roundings of its terms a coefficient of the residual is taken to suffer.
_SPARE = 2.0  # A margin over the charge that is expected.


def absorb_residual(task: Task, dual: np.ndarray, residual: Polynomial) -> tuple[np.ndarray, Splits]:
    """Multipliers whose residual is a constant and small squares, and the splits for its other terms."""
    program, dual = task.assembly.program, dual.copy()
    rows, nodes, diagonals = _list_moment_entries(task)
    columns, count = program.matrix.indices[program.matrix.indptr[rows]], len(task.vector)
    left, radii = residual.coefficients(task.assembly.moments)
    noise = _ROUNDINGS * EPS * (abs(program.matrix.copy()).T @ np.abs(program.weights * dual)) + radii

    # Each term is split at its entry with the largest diagonals, unless it is a square of the basis itself.
    sizes = np.maximum(dual[diagonals], 1e-100)
    room = sizes.prod(axis=0)
    ranked = np.argsort(-room, kind="stable")
    best = ranked[np.unique(columns[ranked], return_index=True)[1]]
    best = best[~np.isin(columns[best], columns[nodes[0] == nodes[1]])]
    weights = np.exp2(np.round(np.log2(sizes[0, best] / sizes[1, best]) / 2))
    squares = program.matrix.indices[program.matrix.indptr[diagonals[:, best]]]
    charges = noise[columns[best]] / 2 * np.stack([weights, 1 / weights])
    margins = np.bincount(squares.ravel(), charges.ravel(), count) + noise
    margins[columns[best]] = 0.0

    shares = room / np.bincount(columns, program.weights[rows] * room, count)[columns]
    dual[rows] += np.where(columns > 0, shares * (left - _SPARE * margins)[columns], 0.0)
    _fit_constants(program, dual, rows[columns == 0])
    monomials = task.layout.blocks.monomials
    return dual, Splits(monomials[nodes[0, best]], monomials[nodes[1, best]], weights)


def _list_moment_entries(task: Task) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of the blocks without a constraint, the two nodes of each, and their rows on the diagonal."""
    program, blocks = task.assembly.program, task.layout.blocks
    parts = [np.zeros((5, 0), np.int64)]
    for side, rows in program.blocks_by_side():
        plain, places = blocks.constraint[program.sides == side] == 0, triangle(side)
        first, rows = blocks.starts[:-1][program.sides == side][plain, None], rows[plain]
        nodes, diagonals = [first + i for i in places], [rows[:, i * (i + 3) // 2] for i in places]
        parts.append(np.stack([rows, *nodes, *diagonals]).reshape(5, -1))
    entries = np.concatenate(parts, axis=1)
    return entries[0], entries[1:3], entries[3:]


def _fit_constants(program: ConicProgram, dual: np.ndarray, corners: np.ndarray) -> None:
    """Where these rows start a block, set them to the least value that keeps it provably definite."""
    for side, rows in program.blocks_by_side():
        rows = rows[np.isin(rows[:, 0], corners)]
        gram, slack = unpack(dual[rows], side), 4 * (side + 2) ** 2 * EPS
        roots = np.sqrt(np.diagonal(gram, axis1=1, axis2=2)[:, 1:])
        rest = gram[:, 1:, 1:] / roots[:, None] / roots[:, :, None]
        values, vectors = np.linalg.eigh(np.nan_to_num(rest, posinf=0.0, neginf=0.0))
        least = (np.einsum("bi,bij->bj", gram[:, 0, 1:] / roots, vectors) ** 2 / (values - slack)).sum(axis=1)
        corner = np.maximum(least * (1 + slack), EPS * gram[:, 0, 0])
        gram[:, 0, 0] = np.where((values > slack).all(axis=1), corner, gram[:, 0, 0])
        dual[rows] = pack(gram)
