"""The Newton system of one solve, factored anew in each iteration.

With the Schur complement H of the blocks, the equality rows E and a positive diagonal P, its matrix is

    [ H + Eᵀ·P·E    Eᵀ·P ]
    [    P·E         0   ].

P changes no solution. It makes the first part positive definite where moments occur in equalities alone, and
the pivots of the second of one size (Golub and Greif, 2003).
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ... import clock
from ...algebra.terms import offsets
from ...conic.program import ConicProgram, triangle
from ...runtime.team import Team
from . import fronts as kernels
from .analysis import Analysis
from .fronts import Weights

# Operations between two looks at the clock and at Ctrl-C: about a tenth of a second.
_WORK_BETWEEN_CHECKS = 2e9
_MIN_SHARED_SIDE = 200  # Threads that share a smaller front would mostly wait for each other.
_MIN_SHARED_SOLVE = 300_000  # Entries of a factor whose triangular solves are worth more than one thread.
_ALONE = Team(1)


class _Run(NamedTuple):
    """The fronts first:last, which one call factors. A large front is alone, and goes panel by panel."""

    first: int
    last: int
    large: bool


class Factorization:
    """The memory for the factor, and the order in which threads fill it. Past the deadline it gives up."""

    def __init__(self, analysis: Analysis, team: Team, deadline: float) -> None:
        self._fronts, self._entries, stack = analysis.arrays
        program, self._team, self._deadline = analysis.program, team, deadline
        self._blocks = analysis.sides, offsets(analysis.sides**2)
        self._transposed = program.matrix[: program.equalities, 1:].T
        self._penalize = _Penalties(program) if program.equalities else lambda _: np.zeros(0)
        self._sides, lanes = np.diff(self._fronts.starts), analysis.tree.lanes.tolist()
        *self._lanes, self._top = pairwise([*lanes, len(self._sides)])
        self._lane_runs = [self._plan_runs(*span, analysis.tree.costs, 1) for span in self._lanes]
        self._top_runs = self._plan_runs(*self._top, analysis.tree.costs, team.size)
        largest = [int(self._sides[a:b].max(initial=0)) for a, b in (*self._lanes, self._top)]
        largest[0] = max(largest[0], largest.pop())  # The top works where the first lane did.
        self._work = [np.zeros(side * (side + 1)) for side in largest]
        block = int(analysis.sides.max())
        self._scratch = np.empty((team.size, max(3 * block**2, max(largest))))
        self._factor, self._stack = np.empty(self._fronts.factor_starts[-1]), np.empty(stack)

    def factorize(self, squares: np.ndarray) -> None:
        """Form and factor H for these scaling matrices. Raises `TimeoutError` past the deadline."""
        self._penalties = self._penalize(squares)
        weights = *self._blocks, np.append(np.sqrt(self._penalties), squares)
        self._team.map(
            self._factor_fronts, [(runs, lane, _ALONE, weights) for lane, runs in enumerate(self._lane_runs)]
        )
        self._factor_fronts(self._top_runs, 0, self._team, weights)

    def solve(self, right: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nearly the x and ν with H·x + Eᵀ·ν = right and E·x = sides. Raises `TimeoutError` too."""
        self._check_time()
        sides = self._penalties * sides
        x = np.concatenate((right + self._transposed @ sides if len(sides) else right, sides))

        def substitute(span: tuple[int, int], back: bool, x: np.ndarray, lane: int = 0) -> None:
            kernels.substitute(*span, back, self._fronts, self._factor, x, self._scratch[lane])

        shared = len(self._lanes) > 1 and len(self._factor) >= _MIN_SHARED_SOLVE
        lanes, top = (self._lanes, self._top) if shared else ([], (0, len(self._sides)))
        if shared:  # All lanes add to the unknowns of the top, so each has a vector of its own.
            own = np.where(self._owners == np.arange(len(lanes))[:, None], x, 0.0)
            self._team.map(substitute, [(span, False, own[lane], lane) for lane, span in enumerate(lanes)])
            x = own.sum(axis=0)
        substitute(top, False, x)
        substitute(top, True, x)
        if shared:
            self._team.map(substitute, [(span, True, x, lane) for lane, span in enumerate(lanes)])
        return x[: len(right)], self._penalties * x[len(right) :]

    @cached_property
    def _owners(self) -> np.ndarray:
        """For each moment, a lane that holds it: its own, unless it belongs to the top."""
        fronts = self._fronts
        owners = np.zeros(fronts.unknowns.max() + 1, np.int64)
        for lane, (begin, end) in enumerate(self._lanes):
            owners[fronts.unknowns[fronts.starts[begin] : fronts.starts[end]]] = lane
        return owners

    def _plan_runs(self, begin: int, end: int, costs: np.ndarray, threads: int) -> list[_Run]:
        """Divide the fronts begin:end into runs of many small ones, and single large ones."""
        large = costs[begin:end] > _WORK_BETWEEN_CHECKS
        large |= (self._sides[begin:end] >= _MIN_SHARED_SIDE) & (threads > 1)
        cuts = (
            large
            | np.append(True, large[:-1])
            | (np.diff(costs[begin:end].cumsum() // _WORK_BETWEEN_CHECKS, prepend=0) > 0)
        )
        spans = pairwise([*(begin + np.flatnonzero(cuts)).tolist(), end])
        return [_Run(first, last, bool(large[first - begin])) for first, last in spans]

    def _factor_fronts(self, runs: list[_Run], lane: int, team: Team, weights: Weights) -> None:
        for first, last, large in runs:
            self._check_time()
            if large:
                self._factor_large_front(first, lane, team, weights)
            else:
                arrays = self._factor, self._stack, self._work[lane], self._scratch[lane]
                kernels.factor_fronts(first, last, 0, 1, self._fronts, self._entries, weights, *arrays)

    def _factor_large_front(self, front: int, lane: int, team: Team, weights: Weights) -> None:
        fronts, work, count = self._fronts, self._work[lane], team.size
        side, pivots = int(self._sides[front]), int(fronts.pivots[front])
        shared = fronts, self._entries, weights, self._stack, work
        team.map(
            kernels.assemble, [(front, i, count, *shared, self._scratch[lane + i]) for i in range(count)]
        )
        shares, last = np.linspace(0, 1, count + 1), 0
        while (first := last) < pivots:
            self._check_time()
            last, sign = kernels.next_panel(first, fronts.positives[front], pivots)
            kernels.factor_rows(side, first, last, sign, first, last, work)
            # Equal numbers of rows, and then equal areas of the triangle.
            for kernel, ends in (
                (kernels.factor_rows, shares),
                (kernels.update_columns, 1 - np.sqrt(1 - shares)),
            ):
                spans = pairwise((last + (side - last) * ends).astype(int).tolist())
                team.map(kernel, [(side, first, last, sign, *span, work) for span in spans])
        kernels.store(front, fronts, self._factor, self._stack, work)

    def _check_time(self) -> None:
        if clock.now() > self._deadline:
            raise TimeoutError


class _Penalties:
    """P for given scaling matrices. It weighs each row like the diagonal of H on the row's own moments."""

    def __init__(self, program: ConicProgram) -> None:
        squares, count = program.matrix[:, 1:].power(2), program.equalities
        self._rows, self._blocks = squares[:count], squares[count:].T
        self._lengths = self._rows.sum(axis=1)
        diagonals, starts = np.zeros((2, squares.shape[0]), np.int64), offsets(program.sides**2)[:-1]
        for side, rows in program.blocks_by_side():
            diagonals[:, rows] = (
                starts[program.sides == side, None] + (side + 1) * np.array(triangle(side))[:, None]
            )
        self._diagonals = diagonals[:, count:]

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        diagonal = self._blocks @ weights[self._diagonals].prod(axis=0)
        held = diagonal > 0
        total, share = self._rows @ diagonal, self._rows @ held
        typical = np.median(diagonal[held]) if held.any() else 1.0
        return np.divide(total, share, np.full(len(share), typical), where=share > 0) / np.where(
            self._lengths > 0, self._lengths, 1.0
        )
