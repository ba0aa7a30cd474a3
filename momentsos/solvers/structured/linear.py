"""Least squares and linear programs over a recursion with fixed parameters, by the same filter."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from ...jit import kernel
from .chain import Chain


@dataclass(frozen=True, eq=False)
class LinearRecursion:
    """(0, x[k + 1]) = matrix[k] @ x[k] + Σ_j noise[k, j]·gains[k, j] + columns[k] @ β + constant[k]."""

    matrix: np.ndarray
    gains: np.ndarray
    columns: np.ndarray
    constant: np.ndarray
    first: np.ndarray
    at_rest: bool


class _Filter:
    """The chain for scalar states, factored for given variances of the noise."""

    def __init__(self, system: LinearRecursion) -> None:
        self.chain = Chain(system.matrix, system.first, system.at_rest, 1, system.columns.shape[-1])
        self.gains, self.columns = np.ascontiguousarray(system.gains), np.ascontiguousarray(system.columns)
        self._wide = self.chain.wide(min(len(system.matrix), 512))

    def factorize(self, variances: np.ndarray, coupling: np.ndarray) -> np.ndarray:
        """The border's matrix, where each noise variable also moves by `coupling` times the last of β."""
        rows = self._wide.reshape(*self._wide.shape[:2], -1)
        for start in range(0, len(self.gains), len(rows)):
            _fill(rows, start, self.gains, variances, self.columns, coupling, self.chain.border_start)
            self.chain.advance(self._wide, start)
        return self.chain.schur()


def information(system: LinearRecursion) -> np.ndarray:
    """The matrix S for which βᵀ·S·β is the least sum of squared noise, without the constant."""
    ones = np.ones(system.gains.shape[:2])
    return _Filter(system).factorize(ones, 0 * ones)


def trajectories(system: LinearRecursion) -> np.ndarray:
    """The filter's estimate of the states for each column alone, of shape (stages, n, columns)."""
    solver, ones = _Filter(system), np.ones(system.gains.shape[:2])
    solver.factorize(ones, 0 * ones)
    columns = range(system.columns.shape[-1])
    return np.concatenate([solver.chain.states(system.columns[..., [j]]) for j in columns], axis=-1)


def least_noise(system: LinearRecursion) -> np.ndarray:
    """The noise of least squared size that satisfies the equations for β = 0."""
    solver, ones = _Filter(system), np.ones(system.gains.shape[:2])
    solver.factorize(ones, 0 * ones)
    memory = solver.chain.forward(system.constant[..., None])[1]
    return np.asarray(
        (system.gains @ solver.chain.backward(np.zeros(system.columns.shape[-1]), memory)[0])[..., 0]
    )


def linear_program(
    system: LinearRecursion,
    costs: np.ndarray,
    limits: tuple[np.ndarray, np.ndarray],
    rows: tuple[np.ndarray, np.ndarray],
    start: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimize costs @ β subject to the recursion, |noise| ≤ base + slope·β[−1], and A @ β ≤ h.

    `limits` is (base, slope) and `rows` is (A, h); `start` must satisfy both strictly with no noise.
    Returns β and the noise: those of the last iterate, should Mehrotra's method not converge.
    """
    solver, (base, slope), (matrix, right) = _Filter(system), limits, rows
    chain, gains, beta = solver.chain, solver.gains, np.array(start)
    noise = np.zeros(base.shape)
    bound = (base + slope * beta[-1]).ravel()
    slacks = np.concatenate([bound, bound, right - matrix @ beta])
    duals = costs[-1] * beta[-1] / len(slacks) / slacks  # Centred, and in balance with the last cost.
    variances, coupling, shift = np.empty_like(noise), np.empty_like(noise), np.empty_like(noise)
    rho, noise_step = np.empty((*system.constant.shape, 1)), np.empty_like(noise)
    slack_step, dual_step, aims = np.empty_like(slacks), np.empty_like(slacks), np.empty_like(slacks)
    own, residual = slice(2 * noise.size, None), 1.0
    for _ in range(100):
        gap = slacks @ duals
        if gap < tolerance and residual < 1e-3 * tolerance:
            break
        corner = _weigh(slacks, duals, slope, variances, coupling)
        border = solver.factorize(variances, coupling) + (matrix.T * (duals[own] / slacks[own])) @ matrix
        border[-1, -1] += corner
        constant = system.constant + solver.columns @ beta
        aims[:] = 0.0
        for corrector in (False, True):
            extra = _condense(aims, slope, variances, coupling, gains, noise, constant, shift, rho)
            pushed, memory = chain.forward(rho)
            pushed += costs + aims[own] @ matrix
            pushed[-1] -= extra
            _, step, failed = dposv(border, -pushed)
            if failed or not np.isfinite(step).all():
                return beta, noise
            slack_step[own] = -matrix @ step
            multipliers = chain.backward(step, memory)[0]
            _expand(multipliers, step[-1], slope, variances, coupling, gains, shift, noise_step, slack_step)
            primal, dual, reached = _lengths(slacks, duals, aims, slack_step, dual_step)
            if not corrector:
                # After a short predictor, its full second-order term would throw the corrector off.
                second_order = min(1.0, 3 * min(primal, dual)) * slack_step * dual_step
                aims[:] = ((reached / gap) ** 3 * gap / len(slacks) - second_order) / slacks
        if gap < tolerance and min(primal, dual) < 0.1:  # So close to the end, a blocked step is noise.
            break
        primal, dual = min(1.0, 0.99 * primal), min(1.0, 0.99 * dual)
        beta, noise, slacks = beta + primal * step, noise + primal * noise_step, slacks + primal * slack_step
        duals += dual * dual_step
        residual *= 1 - min(primal, dual)
        if max(primal, dual) < 1e-8:
            break
    return beta, noise


@kernel
def _fill(
    wide: np.ndarray,
    start: int,
    gains: np.ndarray,
    variances: np.ndarray,
    columns: np.ndarray,
    coupling: np.ndarray,
    border_start: int,
) -> None:
    _, rows, count = columns.shape
    for k in range(start, min(start + len(wide), len(gains))):
        for r in range(rows):
            for c in range(wide.shape[2]):
                wide[k - start, r, c] = 0.0
            for c in range(count):
                wide[k - start, r, border_start + c] = columns[k, r, c]
            for j in range(gains.shape[1]):
                wide[k - start, r, border_start + count - 1] += gains[k, j, r] * coupling[k, j]
                for other in range(r, rows):
                    wide[k - start, r, 8 * other] += gains[k, j, r] * gains[k, j, other] * variances[k, j]


@kernel
def _weigh(
    slacks: np.ndarray, duals: np.ndarray, slope: np.ndarray, variances: np.ndarray, coupling: np.ndarray
) -> float:
    """The slacks are those of the upper limits, then of the lower ones, then of the further rows."""
    corner, count = 0.0, slope.shape[1]
    for k in range(len(slope)):
        for j in range(count):
            i = k * count + j
            above, below = duals[i] / slacks[i], duals[i + slope.size] / slacks[i + slope.size]
            variances[k, j] = 1.0 / (above + below)
            coupling[k, j] = (above - below) * variances[k, j] * slope[k, j]
            corner += 4.0 * above * below * variances[k, j] * slope[k, j] ** 2
    return corner


@kernel
def _condense(
    aims: np.ndarray,
    slope: np.ndarray,
    variances: np.ndarray,
    coupling: np.ndarray,
    gains: np.ndarray,
    noise: np.ndarray,
    constant: np.ndarray,
    shift: np.ndarray,
    rho: np.ndarray,
) -> float:
    extra, count = 0.0, slope.shape[1]
    for k in range(len(slope)):
        for r in range(gains.shape[2]):
            rho[k, r, 0] = constant[k, r]
        for j in range(count):
            above, below = aims[k * count + j], aims[k * count + j + slope.size]
            shift[k, j] = (below - above) * variances[k, j]
            extra += slope[k, j] * (above + below) - coupling[k, j] * (above - below)
            for r in range(gains.shape[2]):
                rho[k, r, 0] += gains[k, j, r] * (noise[k, j] + shift[k, j])
    return extra


@kernel
def _expand(
    multipliers: np.ndarray,
    widening: float,
    slope: np.ndarray,
    variances: np.ndarray,
    coupling: np.ndarray,
    gains: np.ndarray,
    shift: np.ndarray,
    noise_step: np.ndarray,
    slack_step: np.ndarray,
) -> None:
    count = slope.shape[1]
    for k in range(len(slope)):
        for j in range(count):
            step = shift[k, j] + coupling[k, j] * widening
            for r in range(gains.shape[2]):
                step += gains[k, j, r] * multipliers[k, r, 0] * variances[k, j]
            noise_step[k, j] = step
            slack_step[k * count + j] = slope[k, j] * widening - step
            slack_step[k * count + j + slope.size] = slope[k, j] * widening + step


@kernel
def _lengths(
    slacks: np.ndarray, duals: np.ndarray, aims: np.ndarray, slack_step: np.ndarray, dual_step: np.ndarray
) -> tuple[float, float, float]:
    """Fill `dual_step`; return the longest primal and dual steps, and the gap that they would leave."""
    primal = dual = 2.0
    for i in range(len(slacks)):
        dual_step[i] = aims[i] - duals[i] * (1.0 + slack_step[i] / slacks[i])
        if slacks[i] + primal * slack_step[i] < 0.0:
            primal = -slacks[i] / slack_step[i]
        if duals[i] + dual * dual_step[i] < 0.0:
            dual = -duals[i] / dual_step[i]
    gap = 0.0
    for i in range(len(slacks)):
        gap += (slacks[i] + min(primal, 1.0) * slack_step[i]) * (duals[i] + min(dual, 1.0) * dual_step[i])
    return primal, dual, gap
