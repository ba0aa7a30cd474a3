"""The exact response of a continuous-time model to an input that is a polynomial between its samples."""

from math import factorial

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm

from momentsos.runtime import kernel

from ..model.structure import Structure

DEGREES = {"hold": 0, "linear": 1, "smooth": 5}
"""The degree of the spline through the input's samples, for each behaviour between them."""


def forced_output(
    structure: Structure, output: int, values: np.ndarray, u: np.ndarray, steps: np.ndarray, intersample: str
) -> np.ndarray:
    """One output at the samples, from rest. The structure's delays apply, and earlier inputs are zero."""
    out = np.zeros(len(u))
    for group in structure.groups_of(output):
        for j, beta in group.betas.items():
            alpha, degree = values[group.alpha], DEGREES[intersample]
            out += (
                channel_columns(alpha, len(beta), u[:, j], steps, structure.delays[j], degree) @ values[beta]
            )
    return out


def free_outputs(structure: Structure, output: int, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The impulse responses of sⁱ/A(s), which span the effects of the initial state; none at rest."""
    columns = [np.zeros((len(steps) + 1, 0))]
    for group in [] if structure.at_rest else structure.groups_of(output):
        monic, rate = _normalized(values[group.alpha], steps)
        n = len(monic)
        states = _states(monic, rate * steps, np.zeros((len(steps), 1)), np.eye(n)[-1].copy())
        columns.append(states / rate ** np.arange(n - 1, -1, -1))
    return np.hstack(columns)


def _normalized(alpha: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, float]:
    """The denominator in a unit of frequency that balances its companion matrix, and that unit."""
    powers = np.arange(len(alpha), 0, -1)
    rate = max(float((np.abs(alpha) ** (1 / powers)).max()), 1 / steps.sum())
    return alpha / rate**powers, rate


def channel_columns(
    alpha: np.ndarray, count: int, u: np.ndarray, steps: np.ndarray, delay: float, degree: int
) -> np.ndarray:
    """The response for each of `count` numerator coefficients, at the sample times less the delay."""
    (monic, rate), n, unit = _normalized(alpha, steps), len(alpha), steps.mean()
    t = np.append(0.0, np.cumsum(steps / unit))
    wanted = t - delay / unit
    # A delay of whole steps must land on the samples, although times in files are rounded.
    nearest = t[np.minimum(np.searchsorted(t, wanted - 1e-6), len(t) - 1)]
    wanted = np.where(np.abs(nearest - wanted) <= 1e-6, nearest, wanted)
    grid = np.union1d(t, wanted[wanted >= 0])
    degree = degree if len(u) > degree else 1
    spline, lengths = make_interp_spline(t, u, k=degree), np.diff(grid)
    taylor = np.column_stack([spline(grid[:-1], i) * lengths**i / factorial(i) for i in range(degree + 1)])
    states = _states(monic, rate * unit * lengths, taylor, np.zeros(n))
    states = np.column_stack([states, spline(grid) - states @ monic])
    columns = states[:, :count] / rate ** (n - np.arange(count))
    return np.where(wanted[:, None] >= 0, columns[np.searchsorted(grid, wanted)], 0.0)


def _states(monic: np.ndarray, steps: np.ndarray, taylor: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Column i is sⁱ/A(s) applied to the input Σ taylor[k, p]·σᵖ, where σ runs from 0 to 1 in step k."""
    n, size = len(monic), len(monic) + taylor.shape[1]
    # Steps that differ by rounding alone share one matrix exponential.
    _, firsts, kinds = np.unique(np.round(steps / steps.max(), 10), return_index=True, return_inverse=True)
    system, shift = np.zeros((2, size, size))
    system[:n, : n + 1], system[n - 1, :n] = np.eye(n, n + 1, 1), -monic
    shift[n:, n:] = np.diag(np.arange(1.0, size - n), 1)
    transitions = expm(steps[firsts, None, None] * system + shift)[:, :n]
    return _advance(np.ascontiguousarray(transitions), kinds.astype(np.int64), taylor, start)


@kernel
def _advance(transitions: np.ndarray, kinds: np.ndarray, taylor: np.ndarray, start: np.ndarray) -> np.ndarray:
    n = len(start)
    states = np.zeros((len(kinds) + 1, n))
    for i in range(n):
        states[0, i] = start[i]
    for k in range(len(kinds)):
        for i in range(n):
            value = 0.0
            for j in range(n):
                value += transitions[kinds[k], i, j] * states[k, j]
            for p in range(taylor.shape[1]):
                value += transitions[kinds[k], i, n + p] * taylor[k, p]
            states[k + 1, i] = 0.0 if abs(value) < 1e-280 else value  # Subnormal numbers are slow.
    return states
