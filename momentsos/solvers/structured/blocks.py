"""The kernels that eliminate each noise variable's moments W from a Newton step (HKM direction).

A "local" is one noise variable in the eight stages of a chunk. Local j owns the cones 2j and 2j + 1: the
blocks S = M ± W with duals Z, and their cuts. With H± the Hessians of the two cones, H = H₊ + H₋,
D = H₊ − H₋, and G the map from W to the equations of its stage, a step satisfies

    H·ΔW = f − D·ΔM + Gᵀ·λ.
"""

from typing import Any

import numpy as np

from ...runtime.jit import bare_kernel, inline
from .filter.dense import (
    eliminate,
    invert,
    longest_step,
    solve_lower,
    subtract_image,
    subtract_product,
    weigh,
)
from .filter.filtering import FilterArrays, advance
from .filter.lanes import at_least, get, largest, put, splat, total

Arrays = tuple[np.ndarray, ...]


@inline
def _hessian(dual: np.ndarray, inverses: np.ndarray, cone: int, a: int, b: int, c: int, d: int) -> Any:
    return (
        get(dual, (cone, a, c)) * get(inverses, (cone, b, d))
        + get(dual, (cone, b, d)) * get(inverses, (cone, a, c))
    ) + (
        get(dual, (cone, a, d)) * get(inverses, (cone, b, c))
        + get(dual, (cone, b, c)) * get(inverses, (cone, a, d))
    )


@bare_kernel
def _assemble(local: int, data: Arrays, point: Arrays, inverses: np.ndarray, scratch: Arrays) -> bool:
    """Put H and D of a local in the panel, and add H to `rest`. False if a block is not positive."""
    primal, dual, cut_primal, cut_dual = point
    cut_squares, (panel, rest, work, floors, ratios, sums) = data[5], scratch
    p, size, plus, minus = primal.shape[1], panel.shape[1], 2 * local, 2 * local + 1
    q, square = p * (p + 1) // 2, work[0]
    for side in range(2):
        cone = plus + side
        for a in range(p):
            for b in range(a + 1):
                put(square, (a, b), get(primal, (cone, a, b)))
        if not invert(square, inverses[cone]):
            return False
        for cut in range(cut_primal.shape[1]):
            put(ratios, (side, cut), get(cut_dual, (cone, cut)) / get(cut_primal, (cone, cut)))
    weigh(sums, cut_squares, ratios)
    for i in range(len(panel)):
        for j in range(q if i < q or size <= i < size + q else 0, size):
            put(panel, (i, j), splat(1.0 if i == j else 0.0))
    i = entry = 0
    for b in range(p):
        for a in range(b + 1):
            j = 0
            for d in range(b + 1):
                for c in range(a + 1 if d == b else d + 1):
                    weight = (0.5 if a == b else 1.0) * (0.5 if c == d else 1.0)
                    above = get(sums, (0, entry)) + _hessian(dual, inverses, plus, a, b, c, d) * weight
                    below = get(sums, (1, entry)) + _hessian(dual, inverses, minus, a, b, c, d) * weight
                    put(panel, (i, j), above + below)
                    put(rest, (i, j), get(rest, (i, j)) + (above + below))
                    put(panel, (size + i, j), above - below)
                    put(panel, (size + j, i), above - below)
                    j, entry = j + 1, entry + 1
            put(floors, (i,), get(panel, (i, i)) * 1e-15)
            i += 1
    return True


@bare_kernel
def factorize(
    data: Arrays,
    point: Arrays,
    system: Arrays,
    scratch: Arrays,
    stage: np.ndarray,
    filter_arrays: FilterArrays,
    schur: np.ndarray,
) -> bool:
    """Factor the locals, and hand each chunk's equations to the chain.

    Stores L = chol(H) and D·L⁻ᵀ, and adds H − D·H⁻¹·D to `schur`. False if a block is not positive.
    """
    (gains, forcing, columns), quadratic = data[:3], data[6]
    _, inverses, factors, couplings, _, _ = system
    panel, rest, _, floors, _, _ = scratch
    _, count, blocks, p, _ = gains.shape
    q, size, rows, bounds = p * (p + 1) // 2, panel.shape[1], len(stage), filter_arrays[1]
    for group in range(len(bounds) - 1):
        for chunk in range(bounds[group], bounds[group + 1]):
            for i in range(len(rest)):
                for j in range(min(i + 4, len(rest))):
                    put(rest, (i, j), splat(0.0))
            for noise in range(count):
                local = chunk * count + noise
                if not _assemble(local, data, point, inverses, scratch):
                    return False
                for row in range(blocks):
                    for b in range(p):
                        r = 2 * size + row * p + b
                        for a in range(p):
                            put(panel, (r, columns[a, b]), get(gains, (chunk, noise, row, a)))
                    for i in range(quadratic.shape[3]):
                        where = (2 * size + row * p, i)
                        put(panel, where, get(panel, where) + get(quadratic, (chunk, noise, row, i)))
                eliminate(panel, rest, floors)
                for i in range(size):
                    for j in range(i + 1):
                        put(factors, (local, i * (i + 1) // 2 + j), get(panel, (i, j)))
                    for j in range(size):
                        put(couplings, (local, i * size + j), get(panel, (size + i, j)))
            for i in range(q):
                for j in range(i + 1):
                    put(schur, (i, j), get(schur, (i, j)) + get(rest, (i, j)))
            # `rest` now holds −G·H⁻¹·D and −G·H⁻¹·Gᵀ.
            for row in range(blocks):
                for b in range(p):
                    r = row * p + b
                    for c in range(r + 1):
                        put(stage, (c, r), 0.0 - get(rest, (size + r, size + c)))
                    for j in range(stage.shape[1] - rows):
                        put(stage, (r, rows + j), get(rest, (size + r, j)) if j < q else splat(0.0))
                    for a in range(len(columns)):
                        where = (r, rows + columns[a, b])
                        put(stage, where, get(stage, where) + get(forcing, (chunk, row, a)))
            advance(chunk, group, stage, filter_arrays)
    return True


@bare_kernel
def condense(
    sigma: float,
    mu: float,
    moments: np.ndarray,
    prices: np.ndarray,
    data: Arrays,
    point: Arrays,
    step: Arrays,
    system: Arrays,
    scratch: Arrays,
    border: np.ndarray,
    rho: np.ndarray,
) -> None:
    """The right sides of the predictor (σ = 0), or else of the corrector that follows `step`.

    `aims` and the cuts' dual steps receive the parts of the dual steps that do not depend on ΔS, and
    `halves` receives L⁻¹·f. `prices` has the objective's coefficient of each local's mean.
    """
    (gains, forcing, columns, cut_weights), quadratic = data[:4], data[6]
    primal, dual, cut_primal, cut_dual = point
    primal_step, dual_step, cut_primal_step, cut_dual_step = step
    cut_residuals, inverses, factors, couplings, halves, aims = system
    _, _, work, f, values, sums = scratch
    chunks, count, blocks, p, _ = gains.shape
    for chunk in range(chunks):
        for row in range(blocks):
            for b in range(p):
                value = splat(0.0)
                for a in range(len(columns)):
                    value += get(forcing, (chunk, row, a)) * moments[columns[a, b]]
                put(rho, (chunk, row, b), value * (1.0 - sigma))
        for noise in range(count):
            local = chunk * count + noise
            for side in range(2):
                cone = 2 * local + side
                if sigma > 0.0:
                    for b in range(p):
                        for a in range(b + 1):
                            value = get(inverses, (cone, b, a)) * mu - get(dual, (cone, b, a))
                            put(aims, (cone, b, a), value * sigma)
                    subtract_product(aims, dual_step, primal_step, inverses, cone, work)
                for cut in range(cut_primal.shape[1]):
                    z, value = get(cut_dual, (cone, cut)), splat(sigma * mu)
                    if sigma > 0.0:
                        value -= get(cut_primal_step, (cone, cut)) * get(cut_dual_step, (cone, cut))
                    value -= z * get(cut_residuals, (cone, cut)) * (1.0 - sigma)
                    put(values, (side, cut), value / get(cut_primal, (cone, cut)) - z * sigma)
                    put(cut_dual_step, (cone, cut), get(values, (side, cut)))
            weigh(sums, cut_weights, values)
            for i in range(p * (p + 1) // 2, len(f)):
                put(f, (i,), splat(0.0))
            for b in range(p):
                for a in range(b + 1):
                    i, weight = b * (b + 1) // 2 + a, 1.0 if a == b else 2.0
                    above, below = get(sums, (0, i)), get(sums, (1, i))
                    if sigma > 0.0:
                        above += get(aims, (2 * local, b, a)) * weight
                        below += get(aims, (2 * local + 1, b, a)) * weight
                    put(border, (i,), get(border, (i,)) + (above + below))
                    put(f, (i,), above - below)
            put(f, (0,), get(f, (0,)) - get(prices, (chunk, noise)) * (1.0 - sigma))
            solve_lower(factors, local, f, np.False_)
            for i in range(len(f)):
                put(halves, (local, i), get(f, (i,)))
            subtract_image(border, couplings, local, f, np.False_)
            solve_lower(factors, local, f, np.True_)
            for b in range(p):
                for a in range(p):
                    value = get(primal, (2 * local, b, a)) - get(primal, (2 * local + 1, b, a))
                    put(work, (0, b, a), get(f, (columns[b, a],)) + value * (0.5 - 0.5 * sigma))
                for row in range(blocks):
                    value = get(rho, (chunk, row, b))
                    for a in range(p):
                        value += get(gains, (chunk, noise, row, a)) * get(work, (0, b, a))
                    put(rho, (chunk, row, b), value)
            for row in range(blocks if quadratic.shape[3] else 0):
                value = get(rho, (chunk, row, 0))
                for b in range(p):
                    for a in range(b + 1):
                        value += get(quadratic, (chunk, noise, row, columns[a, b])) * get(work, (0, b, a))
                put(rho, (chunk, row, 0), value)


@bare_kernel
def expand(
    sigma: float,
    moment_step: np.ndarray,
    multipliers: np.ndarray,
    data: Arrays,
    point: Arrays,
    step: Arrays,
    system: Arrays,
    scratch: Arrays,
    limit: float,
) -> float:
    """Complete the steps that `condense` began, given ΔM and λ. Returns how far they can go, to `limit`."""
    gains, cut_weights, quadratic = data[0], data[4], data[6]
    primal, dual, cut_primal, cut_dual = point
    primal_step, dual_step, cut_primal_step, cut_dual_step = step
    cut_residuals, inverses, factors, couplings, halves, aims = system
    _, _, work, w, values, packed = scratch
    chunks, count, blocks, p, _ = gains.shape
    q, eta, square, fastest = p * (p + 1) // 2, 1.0 - sigma, work[0], splat(1.0 / limit)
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
            for row in range(blocks):
                multiplier = get(multipliers, (chunk, row, 0))
                for i in range(quadratic.shape[3]):
                    put(w, (i,), get(w, (i,)) + get(quadratic, (chunk, noise, row, i)) * multiplier)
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
                        put(packed, (side, i), value)
                        put(primal_step, (cone, a, b), value)
                        put(primal_step, (cone, b, a), value)
                        aim = get(aims, (cone, b, a)) if sigma > 0.0 else splat(0.0)
                        put(dual_step, (cone, b, a), aim - get(dual, (cone, b, a)) * eta)
                subtract_product(dual_step, dual, primal_step, inverses, cone, work)
                limit = longest_step(primal, primal_step, cone, limit, square)
                limit = longest_step(dual, dual_step, cone, limit, square)
            weigh(values, cut_weights, packed)
            for side in range(2):
                cone = 2 * local + side
                for cut in range(cut_primal.shape[1]):
                    value, z = get(values, (side, cut)), get(cut_dual, (cone, cut))
                    inverse = 1.0 / get(cut_primal, (cone, cut))
                    slack_change = value + get(cut_residuals, (cone, cut)) * eta
                    dual_change = get(cut_dual_step, (cone, cut)) - z * (value * inverse + eta)
                    put(cut_primal_step, (cone, cut), slack_change)
                    put(cut_dual_step, (cone, cut), dual_change)
                    fastest = at_least(0.0 - slack_change * inverse, at_least(0.0 - dual_change / z, fastest))
    return min(limit, 1.0 / largest(fastest))


@bare_kernel
def move(length: float, decay: float, data: Arrays, point: Arrays, step: Arrays, rest: Arrays) -> float:
    """Take the step, and return the sum of ⟨S, Z⟩ over all cones.

    `rest` is the cuts' residuals and λ, which decay; λ's step; and room for the sums of the blocks' duals,
    of the cuts' duals, and of λ times the forcing.
    """
    primal, dual, cut_primal, cut_dual = point
    primal_step, dual_step, cut_primal_step, cut_dual_step = step
    cut_residuals, multipliers, multiplier_step, duals, cut_duals, forced = rest
    forcing, p, gap = data[1], primal.shape[1], splat(0.0)
    for cone in range(len(primal)):
        for a in range(p):
            for b in range(p):
                where = (cone, a, b)
                s = get(primal, where) + get(primal_step, where) * length
                z = get(dual, where) + get(dual_step, where) * length
                put(primal, where, s)
                put(dual, where, z)
                put(duals, (a, b), get(duals, (a, b)) + z)
                gap += s * z
        for cut in range(cut_primal.shape[1]):
            s = get(cut_primal, (cone, cut)) + get(cut_primal_step, (cone, cut)) * length
            z = get(cut_dual, (cone, cut)) + get(cut_dual_step, (cone, cut)) * length
            put(cut_primal, (cone, cut), s)
            put(cut_dual, (cone, cut), z)
            put(cut_residuals, (cone, cut), get(cut_residuals, (cone, cut)) * decay)
            put(cut_duals, (cut,), get(cut_duals, (cut,)) + z)
            gap += s * z
    for chunk in range(len(forcing)):
        for row in range(forcing.shape[1]):
            for b in range(p):
                where = (chunk, row, b)
                value = get(multipliers, where) * decay + get(multiplier_step, where) * length
                put(multipliers, where, value)
                for a in range(len(forced)):
                    put(forced, (a, b), get(forced, (a, b)) + get(forcing, (chunk, row, a)) * value)
    return total(gap)
