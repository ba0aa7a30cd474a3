"""Many objectives over one tiny program at once, by a dense interior-point method (HKM, Mehrotra).

A general solver spends more time on setting such a program up than on solving it. The moments must lie
in [−1, 1]: each iterate then gives a bound, and the best is kept, so nothing needs to converge.
"""

import numpy as np

from ..conic.program import ConicProgram, Solution, Status, triangle, unpack

_MOST_MOMENTS = 150
_EMPTY = 1e4  # A bound this many times the objective's size shows that nothing is feasible.


def fits(program: ConicProgram) -> bool:
    """Whether the program is a small moment matrix and scalar inequalities."""
    small = program.matrix.shape[1] <= _MOST_MOMENTS
    return bool(small and not program.equalities and program.sides[0] > 1 and (program.sides[1:] == 1).all())


def solve_batch(program: ConicProgram, objectives: np.ndarray, tolerance: float) -> list[Solution]:
    """Minimize each row of `objectives` @ y over a program that `fits`."""
    matrix, side, count = program.matrix.toarray(), int(program.sides[0]), len(objectives)
    packed, (rows, columns) = side * (side + 1) // 2, triangle(side)
    blocks, scalars = unpack(matrix[:packed].T, side), matrix[packed:]
    flat, sizes = blocks.reshape(len(blocks), -1), np.abs(objectives[:, 1:]).sum(axis=1) + 1e-300
    costs, degree = objectives / sizes[:, None], side + len(scalars)
    start = np.diag(np.append(1.0, np.full(side - 1, 1 / 3)))
    y = np.tile(np.linalg.lstsq(flat.T, start.ravel())[0], (count, 1))
    slack = np.maximum(y @ scalars.T, np.linalg.norm(scalars[:, 1:], axis=1) / 2 + 1e-30)
    z, dual = 3 / degree / slack, np.tile(3 / degree * np.linalg.inv(start), (count, 1, 1))
    best, duals = np.full(count, -np.inf), np.zeros((count, len(matrix)))
    moments, done = y.copy(), np.zeros(count, bool)
    with np.errstate(all="ignore"):
        for _ in range(60):
            block = (y @ flat).reshape(dual.shape)
            left, miss = costs - dual.reshape(count, -1) @ flat.T - z @ scalars, y @ scalars.T - slack
            bound = left[:, 0] - np.abs(left[:, 1:]).sum(axis=1)
            better = bound > best
            best[better], moments[better] = bound[better], y[better]
            duals[better] = np.hstack([dual[:, rows, columns], z])[better]
            gap = (block * dual).sum(axis=(1, 2)) + (slack * z).sum(axis=1)
            close = np.maximum(gap, np.abs((costs * y).sum(axis=1) - bound)) < tolerance
            done |= close | (best > _EMPTY + np.abs(costs[:, 0])) | ~(gap > 1e-3 * tolerance)
            if done.all():
                break
            live = ~done
            try:
                changes = _step(
                    blocks[1:], scalars[:, 1:], *(a[live] for a in (block, slack, dual, z, left, miss))
                )
            except np.linalg.LinAlgError:
                done[np.flatnonzero(live)[np.argmin(gap[live])]] = (
                    True  # The most advanced has run out of digits.
                )
                continue
            for array, change in zip((y[:, 1:], slack, dual, z), changes, strict=True):
                array[live] += change
    return [
        Solution(Status.INACCURATE, float(best[i] * sizes[i]), moments[i], duals[i] * sizes[i], "batch")
        for i in range(count)
    ]


def _step(
    blocks: np.ndarray,
    scalars: np.ndarray,
    block: np.ndarray,
    slack: np.ndarray,
    dual: np.ndarray,
    z: np.ndarray,
    left: np.ndarray,
    miss: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The changes of the moments, the slacks, the block's dual and the slacks' duals."""
    count, flat = len(block), blocks.reshape(len(blocks), -1)
    roots = np.linalg.inv(np.linalg.cholesky(np.stack([block, dual])))
    inverse, ratios = roots[0].swapaxes(1, 2) @ roots[0], z / slack
    system = (dual[:, None] @ blocks @ inverse[:, None]).reshape(count, *flat.shape) @ flat.T
    system += (scalars.T * ratios[:, None]) @ scalars
    aim, scalar_aim = -dual, -z
    for corrector in (False, True):
        right = aim.reshape(count, -1) @ flat.T + (scalar_aim - ratios * miss) @ scalars - left[:, 1:]
        change = np.linalg.solve(system, right[..., None])[..., 0]
        block_change, slack_change = (change @ flat).reshape(block.shape), change @ scalars.T + miss
        dual_change = aim - _symmetric(dual @ block_change @ inverse)
        z_change = scalar_aim - ratios * slack_change
        lowest = np.linalg.eigvalsh(roots @ np.stack([block_change, dual_change]) @ roots.swapaxes(2, 3))[
            ..., 0
        ]
        lowest = np.minimum(lowest, np.stack([slack_change / slack, z_change / z]).min(axis=2, initial=0.0))
        forth, back = 0.95 / np.maximum(-lowest, 0.95)
        if not corrector:
            gap = (block * dual).sum(axis=(1, 2)) + (slack * z).sum(axis=1)
            mu = (1 - np.minimum(forth, back)) ** 2 * gap / (block.shape[1] + slack.shape[1])
            aim = mu[:, None, None] * inverse - dual - _symmetric(dual_change @ block_change @ inverse)
            scalar_aim = (mu[:, None] - slack_change * z_change) / slack - z
    forth, back = forth[:, None], back[:, None]
    return forth * change, forth * slack_change, back[..., None] * dual_change, back * z_change


def _symmetric(matrices: np.ndarray) -> np.ndarray:
    return np.asarray((matrices + matrices.swapaxes(1, 2)) / 2)
