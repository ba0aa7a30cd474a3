"""How far a local minimum over a recursion would move without some of its stages, by one linear program."""

import numpy as np

from ..solvers.structured.linear import LinearRecursion, information
from ..solvers.structured.programming import LinearProgram
from .descent import Descent, Objective, Point, whitening

_RADIUS = 30.0  # Of the step, in whitened units. It reaches across most sets.
_ROUNDING = 1e-6  # Of a gradient. So little of it along the equalities counts as none.
_FREED_BOUND = 100.0  # In the noise's own bounds. So wide a range holds no point back.


class Thinning:
    """A step of a descent from a minimum of the objective, to within a tolerance in whitened units.

    Attributes
    ----------
    constant : bool
        Whether the equalities leave the objective no room at all.
    """

    def __init__(self, descent: Descent, point: Point, objective: Objective, tolerance: float) -> None:
        limits, metric = descent.build_limits(0.0, 1.0), descent.whitening(point)
        self._program = descent.pose_step(point, metric, objective, limits, _RADIUS, tolerance)[0]
        self._system = descent.linearize(point)
        self._units = descent.units
        self._values = point.values + self._program.shift
        along, overall = (np.linalg.norm(objective(point.values) @ x) for x in (self._program.axes, metric))
        self.constant = not along > _ROUNDING * overall

    def solve(self, freed: np.ndarray, skipped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minimize with no bound on the `freed` noise variables, and no equations at the `skipped` stages.

        Returns the variables, and the share of its bound that each noise variable uses: 0 if it has none.
        """
        program, used = self._program, ~skipped
        base, slope = program.limits
        limits = np.where(freed, _FREED_BOUND, base / self._units)[used], (slope * ~freed)[used]
        system, rows = self._select_stages(used), (program.rows, program.right)
        beta, noise = LinearProgram(
            system, program.costs, limits, rows, program.start, program.tolerance
        ).solve()
        shares = np.zeros(freed.shape)
        shares[used] = np.abs(noise) * limits[1]
        return self._values + program.axes @ beta[:-2], shares

    def measure_spread(self, skipped: np.ndarray) -> float:
        """The longest axis of the least-squares ellipsoid without these stages. With all, it is about 1."""
        matrix = information(self._select_stages(~skipped))[:-2, :-2]
        return float(np.linalg.norm(whitening(matrix + np.eye(len(matrix)) / _RADIUS**2), 2))

    def _select_stages(self, used: np.ndarray) -> LinearRecursion:
        """The equations in the program's β. The state starts afresh after a stage that is left out."""
        system, program, stages = self._system, self._program, np.flatnonzero(used)
        columns = system.columns[stages]
        return LinearRecursion(
            system.matrix[stages],
            system.gains[stages] * self._units[stages, :, None],
            columns @ np.pad(program.axes, ((0, 0), (0, 2))),
            system.constant[stages] + columns @ program.shift,
            system.first[stages] | (np.diff(stages, prepend=-2) > 1),
            bool(system.at_rest and used[0]),
        )
