"""The kernels that eliminate each noise variable's moments W from a Newton step (HKM direction).

A "local" is one noise variable in eight neighbouring stages. Local j owns the cones 2j and 2j + 1: the
blocks S = M ± W with duals Z, and their cuts. With H± the Hessians of the two cones, H = H₊ + H₋,
D = H₊ − H₋, and G the map from W to the equations of its stage, a step satisfies

    H·ΔW = f − D·ΔM + Gᵀ·λ.
"""

import numpy as np

from ...jit import kernel
from .dense import eliminate, invert, solve_lower, subtract_image, subtract_product
from .lanes import WIDTH, get, put, splat


@kernel
def factorize(
    begin: int,
    gains: np.ndarray,
    forcing: np.ndarray,
    primal: np.ndarray,
    dual: np.ndarray,
    cut_primal: np.ndarray,
    cut_dual: np.ndarray,
    cut_squares: np.ndarray,
    packing: np.ndarray,
    inverses: np.ndarray,
    factors: np.ndarray,
    couplings: np.ndarray,
    schur: np.ndarray,
    wide: np.ndarray,
    border_start: int,
    panel: np.ndarray,
    rest: np.ndarray,
    work: np.ndarray,
    floors: np.ndarray,
    ratios: np.ndarray,
) -> bool:
    """Factor the locals of the stages that `wide` has room for, from chunk `begin` on, and fill it.

    Stores L = chol(H) and D·L⁻ᵀ, and adds H − D·H⁻¹·D to `schur`. False if a block is not positive.
    """
    chunks, count, blocks, p, _ = gains.shape
    q, size, cuts, zero = p * (p + 1) // 2, panel.shape[1], cut_primal.shape[1], splat(0.0)
    padded = (p + WIDTH - 1) // WIDTH * WIDTH
    for chunk in range(begin, min(begin + len(wide) // WIDTH, chunks)):
        for i in range(len(rest)):
            for j in range(min(i + 4, len(rest))):
                put(rest, (i, j), zero)
        for noise in range(count):
            local = chunk * count + noise
            plus, minus = 2 * local, 2 * local + 1
            for cone in range(plus, plus + 2):
                for a in range(p):
                    for b in range(a + 1):
                        put(work, (a, b), get(primal, (cone, a, b)))
                if not invert(work, inverses[cone]):
                    return False
            for cut in range(cuts):
                above = get(cut_dual, (plus, cut)) / get(cut_primal, (plus, cut))
                below = get(cut_dual, (minus, cut)) / get(cut_primal, (minus, cut))
                put(ratios, (cut, 0), above)
                put(ratios, (cut, 1), below)
            for i in range(len(panel)):
                for j in range(q if i < q or size <= i < size + q else 0, size):
                    put(panel, (i, j), splat(1.0) if i == j else zero)
            for b in range(p):
                for a in range(b + 1):
                    i = packing[a, b]
                    for d in range(b + 1):
                        for c in range(a + 1 if d == b else d + 1):
                            j, weight = packing[c, d], (0.5 if a == b else 1.0) * (0.5 if c == d else 1.0)
                            above = weight * (
                                get(dual, (plus, a, c)) * get(inverses, (plus, b, d))
                                + get(dual, (plus, b, d)) * get(inverses, (plus, a, c))
                                + get(dual, (plus, a, d)) * get(inverses, (plus, b, c))
                                + get(dual, (plus, b, c)) * get(inverses, (plus, a, d))
                            )
                            below = weight * (
                                get(dual, (minus, a, c)) * get(inverses, (minus, b, d))
                                + get(dual, (minus, b, d)) * get(inverses, (minus, a, c))
                                + get(dual, (minus, a, d)) * get(inverses, (minus, b, c))
                                + get(dual, (minus, b, c)) * get(inverses, (minus, a, d))
                            )
                            for cut in range(cuts):
                                above += get(ratios, (cut, 0)) * cut_squares[i, j, cut]
                                below += get(ratios, (cut, 1)) * cut_squares[i, j, cut]
                            put(panel, (i, j), above + below)
                            put(rest, (i, j), get(rest, (i, j)) + (above + below))
                            put(panel, (size + i, j), above - below)
                            put(panel, (size + j, i), above - below)
                    put(floors, (i,), get(panel, (i, i)) * 1e-15)
            for row in range(blocks):
                for b in range(p):
                    for a in range(p):
                        put(
                            panel, (2 * size + row * p + b, packing[a, b]), get(gains, (chunk, noise, row, a))
                        )
            eliminate(panel, rest, floors)
            for i in range(size):
                for j in range(i + 1):
                    put(factors, (local, i * (i + 1) // 2 + j), get(panel, (i, j)))
                for j in range(size):
                    put(couplings, (local, i * size + j), get(panel, (size + i, j)))
        for i in range(q):
            for j in range(i + 1):
                put(schur, (i, j), get(schur, (i, j)) + get(rest, (i, j)))
        # `rest` now holds −G·H⁻¹·D and −G·H⁻¹·Gᵀ, which the chain takes one stage at a time.
        first = (chunk - begin) * WIDTH
        for row in range(blocks):
            for b in range(p):
                r = row * p + b
                for a in range(p):
                    where = (size + r, packing[a, b])
                    put(rest, where, get(rest, where) + get(forcing, (chunk, row, a)))
                for lane in range(WIDTH):
                    for v in range(wide.shape[2]):
                        put(wide, (first + lane, r, v), zero)
                    for j in range(q):
                        at = border_start + j
                        wide[first + lane, r, at >> 3, at & 7] = rest[size + r, j, lane]
                    for other in range(row, blocks):
                        for c in range(b if other == row else 0, p):
                            at = other * padded + c
                            wide[first + lane, r, at >> 3, at & 7] = -rest[
                                size + other * p + c, size + r, lane
                            ]
    return True


@kernel
def condense(
    sigma: float,
    mu: float,
    gains: np.ndarray,
    point: tuple[np.ndarray, ...],
    step: tuple[np.ndarray, ...],
    system: tuple[np.ndarray, ...],
    packing: np.ndarray,
    aims: np.ndarray,
    border: np.ndarray,
    rho: np.ndarray,
    work: np.ndarray,
    f: np.ndarray,
) -> None:
    """The right sides of the predictor (σ = 0), or else of the corrector that follows `step`.

    `aims` and the cuts' dual steps receive the parts of the dual steps that do not depend on ΔS, and
    `halves` receives L⁻¹·f.
    """
    primal, dual, cut_primal, cut_dual = point
    primal_step, dual_step, cut_primal_step, cut_dual_step = step
    cut_weights, cut_residuals, inverses, factors, couplings, halves = system
    chunks, count, blocks, p, _ = gains.shape
    for chunk in range(chunks):
        for noise in range(count):
            local = chunk * count + noise
            for i in range(len(f)):
                put(f, (i,), splat(0.0))
            for side in range(2):
                cone, sign = 2 * local + side, 1.0 - 2.0 * side
                if sigma > 0.0:
                    for b in range(p):
                        for a in range(b + 1):
                            value = get(inverses, (cone, b, a)) * mu - get(dual, (cone, b, a))
                            put(aims, (cone, b, a), value * sigma)
                    subtract_product(aims, dual_step, primal_step, inverses, cone, work)
                for cut in range(len(cut_weights)):
                    z, value = get(cut_dual, (cone, cut)), splat(sigma * mu)
                    if sigma > 0.0:
                        value -= get(cut_primal_step, (cone, cut)) * get(cut_dual_step, (cone, cut))
                    value -= z * get(cut_residuals, (cone, cut)) * (1.0 - sigma)
                    put(cut_dual_step, (cone, cut), value / get(cut_primal, (cone, cut)) - z * sigma)
                for b in range(p):
                    for a in range(b + 1):
                        i, value = b * (b + 1) // 2 + a, splat(0.0)
                        if sigma > 0.0:
                            value = get(aims, (cone, b, a)) * (1.0 if a == b else 2.0)
                        for cut in range(len(cut_weights)):
                            value += get(cut_dual_step, (cone, cut)) * cut_weights[cut, i]
                        put(border, (i,), get(border, (i,)) + value)
                        put(f, (i,), get(f, (i,)) + value * sign)
            solve_lower(factors, local, f, np.False_)
            for i in range(len(f)):
                put(halves, (local, i), get(f, (i,)))
            subtract_image(border, couplings, local, f, np.False_)
            solve_lower(factors, local, f, np.True_)
            for b in range(p):
                for a in range(p):
                    value = get(primal, (2 * local, b, a)) - get(primal, (2 * local + 1, b, a))
                    put(work, (0, b, a), get(f, (packing[b, a],)) + value * (0.5 - 0.5 * sigma))
                for row in range(blocks):
                    value = splat(0.0) if noise == 0 else get(rho, (chunk, row, b))
                    for a in range(p):
                        value += get(gains, (chunk, noise, row, a)) * get(work, (0, b, a))
                    put(rho, (chunk, row, b), value)


@kernel
def expand(
    sigma: float,
    moment_step: np.ndarray,
    multipliers: np.ndarray,
    gains: np.ndarray,
    point: tuple[np.ndarray, ...],
    step: tuple[np.ndarray, ...],
    system: tuple[np.ndarray, ...],
    aims: np.ndarray,
    work: np.ndarray,
    w: np.ndarray,
    packed: np.ndarray,
) -> None:
    """Complete the steps that `condense` began, given ΔM and λ."""
    _, dual, cut_primal, cut_dual = point
    primal_step, dual_step, cut_primal_step, cut_dual_step = step
    cut_weights, cut_residuals, inverses, factors, couplings, halves = system
    chunks, count, blocks, p, _ = gains.shape
    q, eta = p * (p + 1) // 2, 1.0 - sigma
    for chunk in range(chunks):
        for noise in range(count):
            local = chunk * count + noise
            for i in range(q, len(w)):
                put(w, (i,), splat(0.0))
            for b in range(p):
                for a in range(b + 1):
                    left = right = splat(0.0)
                    for row in range(blocks):
                        left += get(gains, (chunk, noise, row, a)) * get(multipliers, (chunk, row, b))
                        right += get(gains, (chunk, noise, row, b)) * get(multipliers, (chunk, row, a))
                    put(w, (b * (b + 1) // 2 + a,), left if a == b else left + right)
            solve_lower(factors, local, w, np.False_)
            for i in range(len(w)):
                put(w, (i,), get(w, (i,)) + get(halves, (local, i)))
            subtract_image(w, couplings, local, moment_step, np.True_)
            solve_lower(factors, local, w, np.True_)
            for side in range(2):
                cone, sign = 2 * local + side, 1.0 - 2.0 * side
                for b in range(p):
                    for a in range(b + 1):
                        i = b * (b + 1) // 2 + a
                        value = get(w, (i,)) * sign + get(moment_step, (i,))
                        put(packed, (i,), value)
                        put(primal_step, (cone, a, b), value)
                        put(primal_step, (cone, b, a), value)
                        aim = get(aims, (cone, b, a)) if sigma > 0.0 else splat(0.0)
                        put(dual_step, (cone, b, a), aim - get(dual, (cone, b, a)) * eta)
                subtract_product(dual_step, dual, primal_step, inverses, cone, work)
                for cut in range(len(cut_weights)):
                    value = splat(0.0)
                    for i in range(q):
                        value += get(packed, (i,)) * cut_weights[cut, i]
                    put(cut_primal_step, (cone, cut), value + get(cut_residuals, (cone, cut)) * eta)
                    change = get(cut_dual, (cone, cut)) * (value / get(cut_primal, (cone, cut)) + eta)
                    put(cut_dual_step, (cone, cut), get(cut_dual_step, (cone, cut)) - change)


@kernel
def move(values: np.ndarray, changes: np.ndarray, step: float) -> None:
    """values += step·changes, without a temporary."""
    for i in range(len(values)):
        values[i] += step * changes[i]


@kernel
def longest_scalar_step(values: np.ndarray, changes: np.ndarray, step: float) -> float:
    """The largest α ≤ step for which values + α·changes ≥ 0."""
    for i in range(len(values)):
        if values[i] + step * changes[i] < 0.0:
            step = -values[i] / changes[i]
    return step
