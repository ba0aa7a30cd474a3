"""Local solves over a long recursion in which each stage's output equation determines its one noise variable.

The noise then follows from the variables and the initial states, in one pass. So a step is a linear program
in these few unknowns alone. It is solved on some stages, and those that its answer violates are added.
"""

from typing import Any, ClassVar

import numpy as np

from ..runtime.jit import kernel
from .descent import Descent, Point, Program

_MIN_STAGES = (
    2000  # Stages. For fewer, the interior-point method is as quick, and it also takes unstable models.
)
_MAX_STATES = 48  # Unknown initial ones. Each is a dense column.
_BLOCKS = 100  # Neighbours are violated together, so each round adds the worst of each of so many blocks.
_MAX_ROUNDS = 60  # Of adding violated stages to one program. It only ends a run that does not converge.
_ROW_SCALE = 1e3  # HiGHS lets a row be violated by 1e-7, which is as much as the margin.
_STATE_REACH = 1e4  # In noise bounds. It only keeps the first programs bounded.


def choose_descent(*arguments: Any) -> Descent:
    """The quickest local solver that takes these arguments of `Descent`."""
    descent = Descent(*arguments)
    stages, rows, n = descent.matrix.shape
    starts = int(descent.afresh.sum())
    determined = descent.loose.shape[1] == rows - n == 1
    return (
        Shooting(*arguments)
        if determined and stages >= _MIN_STAGES and starts * n <= _MAX_STATES
        else descent
    )


class Shooting(Descent):
    """A `Descent` with one output row and one noise variable in each stage."""

    margin: ClassVar[float] = 4e-7
    quick: ClassVar[bool] = True

    def _compute_responses(self, point: Point, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The noise nearest to the point's, its slopes along these axes, and those of the initial states.

        The last are orthonormal, and the slopes along the axes are orthogonal to them.
        """
        (lifted, jacobian), count = self.lift(point.values), axes.shape[1]
        first = self.afresh
        directions = np.ascontiguousarray(np.column_stack([lifted, jacobian @ axes]).T)
        found = _shoot(self.matrix, self.coefficients, directions, point.noise[:, 0].copy(), first)
        found, free = found[: 1 + count], found[1 + count :]
        if not (np.isfinite(found).all() and np.isfinite(free).all()):
            return np.full(len(first), np.nan), found[1:], free[:0]
        starts, states = np.flatnonzero(first), []
        for part in list(map(slice, starts, [*starts[1:], None]))[self.at_rest :]:
            states.append(np.zeros_like(free))
            states[-1][:, part] = own = _orthonormalize(free[:, part])
            found[:, part] -= (found[:, part] @ own.T) @ own
        return point.noise[:, 0] + found[0], found[1:], np.concatenate([free[:0], *states])

    def _find_nearest_noise(self, point: Point) -> np.ndarray:
        return self._compute_responses(point, np.zeros((len(point.values), 0)))[0][:, None]

    def _compute_information(self, point: Point) -> np.ndarray:
        slopes = self._compute_responses(point, np.eye(len(point.values)))[1]
        return np.asarray(slopes @ slopes.T)

    def _solve_program(self, point: Point, program: Program) -> tuple[np.ndarray, np.ndarray]:
        from scipy.optimize import linprog  # It takes long to import, and short records never come here.

        centre, slopes, states = self._compute_responses(
            point, np.column_stack([program.shift, program.axes])
        )
        centre, slopes, count = centre + slopes[0], slopes[1:], len(program.costs) - 2
        base, slope = (limit[:, 0] for limit in program.limits)
        beta, noise = program.start, centre
        if not all(np.isfinite(part).all() for part in (centre, program.rows, program.right, program.costs)):
            return np.full(len(beta), np.nan), noise[:, None]
        rows, right = [np.pad(program.rows, ((0, 0), (0, len(states))))], [program.right]
        costs = np.pad(program.costs, (0, len(states)))
        bounds = [(None, None)] * len(beta) + [(-_STATE_REACH, _STATE_REACH)] * len(states)
        chosen = _pick_worst_stages(np.abs(noise) - base - slope * point.scale, -np.inf)
        for _ in range(_MAX_ROUNDS):
            moves = np.vstack([slopes[:, chosen], np.zeros((2, len(chosen))), states[:, chosen]]).T
            signs = np.where(noise[chosen] < 0, -1.0, 1.0)
            moves *= signs[:, None]
            moves[:, count + 1] = -slope[chosen]
            rows.append(_ROW_SCALE * moves)
            right.append(_ROW_SCALE * (base[chosen] - signs * centre[chosen]))
            found = linprog(costs, np.vstack(rows), np.concatenate(right), bounds=bounds).x
            if found is None:
                break
            beta, noise = found[: count + 2], centre + found[:count] @ slopes + found[count + 2 :] @ states
            if not len(
                chosen := _pick_worst_stages(np.abs(noise) - base - slope * beta[-1], self.margin / 10)
            ):
                break
        return beta, noise[:, None]


def _pick_worst_stages(excess: np.ndarray, least: float) -> np.ndarray:
    """In each block, the stage with the largest excess, if that is above `least`."""
    length = -(-len(excess) // _BLOCKS)
    blocks = np.append(excess, np.full(-len(excess) % length, -np.inf)).reshape(-1, length)
    stages = blocks.argmax(axis=1) + length * np.arange(len(blocks))
    return np.asarray(stages[excess[stages] > least])


def _orthonormalize(rows: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt, twice over. A row that depends on the earlier ones becomes zero."""
    rows = rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300)
    for i, row in enumerate(rows):
        for _ in range(2 * (i > 0)):
            row -= (rows[:i] @ row) @ rows[:i]
        row *= 1 / size if (size := np.linalg.norm(row)) > 1e-12 else 0.0
    return rows


@kernel
def _shoot(
    matrix: np.ndarray, coefficients: np.ndarray, directions: np.ndarray, noise: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """Rows for the change of the noise that makes the equations hold, from a zero state at each start.

    The first direction is the lift, and its row is for the equations themselves. Those of the others are
    for their slopes. The last rows are for no forcing, and a unit initial state each.
    """
    (stages, _, rows, size), count = coefficients.shape, len(directions)
    out, states = np.empty((count + rows - 1, stages)), np.empty((count + rows - 1, rows - 1))
    gains, sides, mixed = np.empty(rows), np.empty(rows), np.empty((rows, size))
    for k in range(stages):
        for r in range(rows):
            gains[r] = 0.0
            for s in range(size):
                gains[r] += coefficients[k, 1, r, s] * directions[0, s]
                mixed[r, s] = coefficients[k, 0, r, s] + noise[k] * coefficients[k, 1, r, s]
        for c in range(len(out)):
            for j in range(rows - 1 if first[k] else 0):
                states[c, j] = 1.0 if c == count + j else 0.0
            for r in range(rows):
                value = 0.0
                for j in range(rows - 1):
                    value += matrix[k, r, j] * states[c, j]
                for s in range(size if c < count else 0):
                    value += mixed[r, s] * directions[c, s]
                sides[r] = value
            out[c, k] = change = -sides[0] / gains[0]
            for j in range(rows - 1):
                value = sides[1 + j] + change * gains[1 + j]
                states[c, j] = 0.0 if abs(value) < 1e-150 else value  # Subnormal numbers are slow.
    return out
