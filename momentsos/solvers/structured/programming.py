"""Linear programs over a recursion with fixed parameters: Mehrotra's method on the same filter."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...runtime.jit import bare_kernel
from .filter.lanes import WIDTH, at_least, get, largest, put, splat, total, zeros
from .linear import Filter, LinearRecursion

Arrays = tuple[np.ndarray, ...]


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
    solver, (matrix, right), beta = Filter(system), rows, np.array(start)
    chain, gains, pieces = solver.chain, solver.gains, solver.pieces
    base, slope = pieces.spread(limits[0], 1.0), pieces.spread(limits[1])
    constant = pieces.spread(system.constant)
    noise, noise_step, variances, coupling, shift = zeros(5, *gains.shape[:2])
    rho, multipliers = zeros(2, *constant.shape[:2], 1)
    # The slacks are those of the upper limits, then of the lower ones, then of the rows, filled up to lanes.
    matrix, right = (
        np.pad(matrix, ((0, -len(right) % WIDTH), (0, 0))),
        np.append(right, [1.0] * (-len(right) % WIDTH)),
    )
    cones = tuple(zeros(5, (2 * noise.size + len(right)) // WIDTH))
    slacks, duals, aims, slack_step = (array.ravel() for array in cones[:4])
    bound = (base + slope * beta[-1]).ravel()
    slacks[:] = np.concatenate([bound, bound, right - matrix @ beta])
    duals[:] = costs[-1] * beta[-1] / len(slacks) / slacks  # Centred, and in balance with the last cost.
    own, residual, gap = slice(2 * noise.size, None), 1.0, slacks @ duals
    weights = slope, variances, coupling, gains, shift
    for _ in range(100):
        if gap < tolerance and residual < 1e-3 * tolerance:
            break
        corner = _weigh(cones, weights)
        border = solver.factorize(variances, coupling) + (matrix.T * (duals[own] / slacks[own])) @ matrix
        border[-1, -1] += corner
        factor, failed = dpotrf(border)
        aims[:] = 0.0
        for corrector in (False, True):
            extra = _condense(cones[2], weights, noise, constant, solver.columns, beta, rho)
            pushed = chain.forward(rho) + costs + aims[own] @ matrix
            pushed[-1] -= extra
            step = dpotrs(factor, -pushed)[0]
            if failed or not np.isfinite(step).all():
                return beta, pieces.collect(noise)
            slack_step[own] = -matrix @ step
            chain.backward(step, multipliers)
            _expand(multipliers, step[-1], weights, noise_step, cones[3])
            primal, dual, reached = _lengths(cones)
            if not corrector:
                # After a short predictor, its full second-order term would throw the corrector off.
                _aim(cones, (reached / gap) ** 3 * gap / len(slacks), min(1.0, 3 * min(primal, dual)))
        # So close to the end, a blocked step is noise.
        if (gap < tolerance and min(primal, dual) < 0.1) or (
            gap + residual < 0.01 and max(primal, dual) < 1e-3
        ):
            break
        primal, dual = min(1.0, 0.99 * primal), min(1.0, 0.99 * dual)
        beta, gap = beta + primal * step, _move(cones, primal, dual)
        noise += primal * noise_step
        chain.move(primal)
        residual *= 1 - min(primal, dual)
        if max(primal, dual) < 1e-8:
            break
    return beta, pieces.collect(noise)


@bare_kernel
def _weigh(cones: Arrays, weights: Arrays) -> float:
    """A proximal term limits the spread of the variances: the filter subtracts large ones from each other."""
    slacks, duals, (slope, variances, coupling, _, _) = cones[0], cones[1], weights
    corner, heaviest, (chunks, count, _) = splat(0.0), splat(0.0), slope.shape
    for i in range(2 * chunks * count):
        heaviest = at_least(get(duals, (i,)) / get(slacks, (i,)), heaviest)
    proximal = 1e-14 * largest(heaviest)
    for k in range(chunks):
        for j in range(count):
            upper, lower, rate = (k * count + j,), ((chunks + k) * count + j,), get(slope, (k, j))
            above, below = get(duals, upper) / get(slacks, upper), get(duals, lower) / get(slacks, lower)
            variance = 1.0 / (above + below + proximal)
            put(variances, (k, j), variance)
            put(coupling, (k, j), (above - below) * variance * rate)
            corner += (4.0 * above * below + proximal * (above + below)) * variance * rate * rate
    return total(corner)


@bare_kernel
def _condense(
    aims: np.ndarray,
    weights: Arrays,
    noise: np.ndarray,
    constant: np.ndarray,
    columns: np.ndarray,
    beta: np.ndarray,
    rho: np.ndarray,
) -> float:
    slope, variances, coupling, gains, shift = weights
    extra, (chunks, count, rows, _) = splat(0.0), gains.shape
    for k in range(chunks):
        for j in range(count):
            above, below = get(aims, (k * count + j,)), get(aims, ((chunks + k) * count + j,))
            put(shift, (k, j), (below - above) * get(variances, (k, j)))
            extra += get(slope, (k, j)) * (above + below) - get(coupling, (k, j)) * (above - below)
        for r in range(rows):
            value = get(constant, (k, r))
            for c in range(len(beta)):
                value += get(columns, (k, r, c)) * beta[c]
            for j in range(count):
                value += get(gains, (k, j, r)) * (get(noise, (k, j)) + get(shift, (k, j)))
            put(rho, (k, r, 0), value)
    return total(extra)


@bare_kernel
def _expand(
    multipliers: np.ndarray, widening: float, weights: Arrays, noise_step: np.ndarray, slack_step: np.ndarray
) -> None:
    slope, variances, coupling, gains, shift = weights
    chunks, count, rows, _ = gains.shape
    for k in range(chunks):
        for j in range(count):
            force = splat(0.0)
            for r in range(rows):
                force += get(gains, (k, j, r)) * get(multipliers, (k, r, 0))
            step = get(shift, (k, j)) + get(coupling, (k, j)) * widening + force * get(variances, (k, j))
            put(noise_step, (k, j), step)
            put(slack_step, (k * count + j,), get(slope, (k, j)) * widening - step)
            put(slack_step, ((chunks + k) * count + j,), get(slope, (k, j)) * widening + step)


@bare_kernel
def _lengths(cones: Arrays) -> tuple[float, float, float]:
    """Fill the dual step; return the longest primal and dual steps, and the gap that they would leave."""
    slacks, duals, aims, slack_step, dual_step = cones
    primal = dual = splat(0.5)
    for i in range(len(slacks)):
        rate, z = get(slack_step, (i,)) / get(slacks, (i,)), get(duals, (i,))
        change = get(aims, (i,)) - z * (1.0 + rate)
        put(dual_step, (i,), change)
        primal, dual = at_least(0.0 - rate, primal), at_least(0.0 - change / z, dual)
    gap, forth, back = splat(0.0), 1.0 / largest(primal), 1.0 / largest(dual)
    for i in range(len(slacks)):
        slack = get(slacks, (i,)) + get(slack_step, (i,)) * min(forth, 1.0)
        gap += slack * (get(duals, (i,)) + get(dual_step, (i,)) * min(back, 1.0))
    return forth, back, total(gap)


@bare_kernel
def _aim(cones: Arrays, mu: float, share: float) -> None:
    slacks, _, aims, slack_step, dual_step = cones
    for i in range(len(slacks)):
        put(aims, (i,), (mu - get(slack_step, (i,)) * get(dual_step, (i,)) * share) / get(slacks, (i,)))


@bare_kernel
def _move(cones: Arrays, primal: float, dual: float) -> float:
    """Returns the new gap."""
    (slacks, duals, _, slack_step, dual_step), gap = cones, splat(0.0)
    for i in range(len(slacks)):
        put(slacks, (i,), get(slacks, (i,)) + get(slack_step, (i,)) * primal)
        put(duals, (i,), get(duals, (i,)) + get(dual_step, (i,)) * dual)
        gap += get(slacks, (i,)) * get(duals, (i,))
    return total(gap)
