"""Local solves over a long recursion in which each stage's output equation determines its one noise variable.

The noise then follows from the variables and the initial states, in one pass. So a step is a linear program
in these few unknowns alone. It is solved on some stages, and those that its answer violates are added.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy.linalg

from ..runtime.jit import bare_kernel, kernel
from ..solvers.structured.filter.lanes import WIDTH, get, put, splat, where_above, zeros
from .descent import Descent, Point, Program
from .driven import DrivenRecursion

_MIN_STAGES = 2000  # For fewer, the interior-point method is as quick, and it also takes unstable models.
_MAX_STATES = 48  # Unknown initial ones. Each is a column of the linear programs.
_BLOCKS = 100  # Neighbours are violated together, so each round adds the worst of each of so many blocks.
_MAX_ROUNDS = 60  # Of adding violated stages to one program. It only ends a run that does not converge.
_ROW_SCALE = 1e3  # HiGHS lets a row be violated by 1e-7, which is as much as the margin.
_STATE_REACH = 1e4  # In noise bounds. It only keeps the first programs bounded.
_DECAYED = 1e-100  # A smaller state is set to zero, long before it is subnormal and slow.


def choose_descent(*arguments: Any) -> Descent:
    """The quickest local solver that takes these arguments of `Descent`."""
    descent = Descent(*arguments)
    recursion, (_, rows, n) = descent.recursion, descent.recursion.matrix.shape
    determined = descent.loose.shape[1] == rows - n == 1
    suitable = determined and len(recursion) >= _MIN_STAGES and recursion.first.sum() * n <= _MAX_STATES
    return Shooting(*arguments) if suitable else descent


@dataclass(frozen=True, eq=False)
class _Responses:
    """The noise as an affine function of a step and of the unknown initial states.

    `rows` has the noise that is nearest to a point's, and then its slope along each axis of the step.
    `states` has, for each experiment with an unknown state, the stages which that still reaches, and
    orthonormal slopes for it. All `rows` but the point's own noise are orthogonal to those.
    """

    rows: np.ndarray
    states: list[tuple[slice, np.ndarray]]

    def take_slopes(self, stages: np.ndarray) -> np.ndarray:
        """Those in the initial states, with a row for each of these stages."""
        columns = [np.zeros((len(stages), 0))]
        for part, slopes in self.states:
            within = (part.start <= stages) & (stages < part.stop)
            columns.append(slopes.T[np.where(within, stages - part.start, 0)] * within[:, None])
        return np.hstack(columns)

    def combine(self, step: np.ndarray, initial: np.ndarray) -> np.ndarray:
        """The noise for this step and these initial states."""
        noise = np.append(1.0, step) @ self.rows
        for i, (part, slopes) in enumerate(self.states):
            noise[part] += initial[i * len(slopes) : (i + 1) * len(slopes)] @ slopes
        return np.asarray(noise)


class Shooting(Descent):
    """A `Descent` with one output row and one noise variable in each stage."""

    margin: ClassVar[float] = 4e-7
    quick: ClassVar[bool] = True

    def _compute_responses(
        self, point: Point, axes: np.ndarray, shift: np.ndarray | None = None
    ) -> _Responses:
        """Those for steps along these axes, after a `shift` of the variables. Both count to first order."""
        recursion, (psi, jacobian) = self.recursion, self.lift(point.values)
        directions = np.column_stack([psi if shift is None else psi + jacobian @ shift, jacobian @ axes])
        found, free = _find_changes(recursion, psi, directions, point.noise[:, 0])
        starts, states = np.flatnonzero(recursion.first).tolist(), []
        for start, stop in list(zip(starts, [*starts[1:], None], strict=True))[recursion.at_rest :]:
            reached = np.asarray(free[:, start:stop].any(axis=0))
            part = slice(start, start + len(reached) - int(reached[::-1].argmax()))
            states.append((part, own := _orthonormalize(free[:, part])))
            found[:, part] -= (found[:, part] @ own.T) @ own
        found[0] += point.noise[:, 0]
        if not np.isfinite(found.sum()):
            found[0] = np.nan
        return _Responses(found, states)

    def _find_nearest_noise(self, point: Point) -> np.ndarray:
        return self._compute_responses(point, np.zeros((len(point.values), 0))).rows.T

    def _compute_information(self, point: Point) -> np.ndarray:
        slopes = self._compute_responses(point, np.eye(len(point.values))).rows[1:]
        return np.asarray(slopes @ slopes.T)

    def _solve_program(self, point: Point, program: Program) -> tuple[np.ndarray, np.ndarray]:
        from scipy.optimize import linprog  # It takes long to import, and short records never come here.

        responses = self._compute_responses(point, program.axes, program.shift)
        centre, slopes = responses.rows[0], responses.rows[1:]
        count, states = len(slopes), sum(len(own) for _, own in responses.states)
        base, slope = (limit[:, 0] for limit in program.limits)
        beta, noise = program.start, centre
        if not all(np.isfinite(part).all() for part in (centre, program.rows, program.right, program.costs)):
            return np.full(len(beta), np.nan), noise[:, None]
        rows, right = [np.pad(program.rows, ((0, 0), (0, states)))], [program.right]
        costs = np.pad(program.costs, (0, states))
        bounds = [(None, None)] * len(beta) + [(-_STATE_REACH, _STATE_REACH)] * states
        chosen = _pick_worst_stages(noise, base, slope, point.scale, -np.inf)
        for _ in range(_MAX_ROUNDS):
            moves = np.hstack([slopes.T[chosen], np.zeros((len(chosen), 2)), responses.take_slopes(chosen)])
            signs = np.where(noise[chosen] < 0, -1.0, 1.0)
            moves *= signs[:, None]
            moves[:, count + 1] = -slope[chosen]
            rows.append(_ROW_SCALE * moves)
            right.append(_ROW_SCALE * (base[chosen] - signs * centre[chosen]))
            found = linprog(costs, np.vstack(rows), np.concatenate(right), bounds=bounds).x
            if found is None:
                break
            beta, noise = found[: count + 2], responses.combine(found[:count], found[count + 2 :])
            if not len(chosen := _pick_worst_stages(noise, base, slope, beta[-1], self.margin / 10)):
                break
        return beta, noise[:, None]


@kernel
def _pick_worst_stages(
    noise: np.ndarray, base: np.ndarray, slope: np.ndarray, scale: float, least: float
) -> np.ndarray:
    """In each block, the stage whose noise exceeds base + slope·scale most, if by more than `least`."""
    length, stages, count = -(-len(noise) // _BLOCKS), np.empty(_BLOCKS, np.int64), 0
    for start in range(0, len(noise), length):
        worst = least
        for k in range(start, min(start + length, len(noise))):
            excess = abs(noise[k]) - base[k] - slope[k] * scale
            if excess > worst:
                worst, stages[count] = excess, k
        count += worst > least
    return stages[:count]


def _orthonormalize(rows: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt, twice over. A row that depends on the earlier ones becomes zero."""
    rows = rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300)
    for i, row in enumerate(rows):
        for _ in range(2 * (i > 0)):
            row -= (rows[:i] @ row) @ rows[:i]
        row *= 1 / size if (size := np.linalg.norm(row)) > 1e-12 else 0.0
    return rows


def _find_changes(
    recursion: DrivenRecursion, psi: np.ndarray, directions: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows for the change of the noise that makes the equations hold, from a zero state at each start.

    The noise's gains are those at `psi`. The first array has a row for each column of `directions` in the
    place of ψ. The second is for no forcing, and has a row for each unit initial state.
    """
    (size, count), (_, rows, n) = directions.shape, recursion.matrix.shape
    groups = -(-(count + n) // WIDTH)
    causes, work = zeros(size + n, groups), zeros(size + n + rows)
    causes.reshape(size + n, -1)[:, : count + n] = scipy.linalg.block_diag(directions, np.eye(n))
    # The pages of `free` cost nothing beyond where the states have decayed, since they are never written.
    found, free = np.empty((count, len(recursion))), np.zeros((n, len(recursion)))
    gains = np.ascontiguousarray(recursion.sum_by_signal(psi)[:, 0])
    tables = recursion.matrix, recursion.effects, gains, recursion.owners
    stages = recursion.kinds, recursion.centres, recursion.radii, np.ascontiguousarray(noise), recursion.first
    for group in range(groups):
        _shoot(tables, stages, causes, group, work, found, free)
    return found, free


@bare_kernel
def _shoot(
    tables: tuple[np.ndarray, ...],
    stages: tuple[np.ndarray, ...],
    causes: np.ndarray,
    group: int,
    work: np.ndarray,
    found: np.ndarray,
    free: np.ndarray,
) -> None:
    """Fill eight rows of `_find_changes`, a lane each. `causes` has their ψ and then their initial states.

    `work` holds one stage's products of ψ and the signals, its state, and the sides of its equations.
    """
    (matrix, effects, gains, owners), (kinds, centres, radii, noise, first) = tables, stages
    (_, rows, size), n, floor = effects.shape, len(free), splat(_DECAYED**2)
    state, sides = size, size + n
    for k in range(len(kinds)):
        kind, moved = kinds[k], radii[k, 0] * noise[k]
        for s in range(size):
            put(work, (s,), get(causes, (s, group)) * (centres[k, owners[s]] + moved * (owners[s] == 0)))
        for j in range(n if first[k] else 0):
            put(work, (state + j,), get(causes, (size + j, group)))
        for r in range(rows):
            value = splat(0.0)
            for s in range(size):
                value += get(work, (s,)) * effects[kind, r, s]
            for j in range(n):
                value += get(work, (state + j,)) * matrix[kind, r, j]
            put(work, (sides + r,), value)
        change = get(work, (sides,)) * (-1.0 / gains[kind, 0])
        for j in range(n):
            value = get(work, (sides + 1 + j,)) + change * gains[kind, 1 + j]
            put(work, (state + j,), where_above(value * value, floor, value))
        put(work, (sides,), change * (1.0 / radii[k, 0]))
        for lane in range(min(WIDTH, len(found) + n - group * WIDTH)):
            row = group * WIDTH + lane
            if row < len(found):
                found[row, k] = work[sides, lane]
            elif work[sides, lane] != 0:
                free[row - len(found), k] = work[sides, lane]
