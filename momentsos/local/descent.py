"""Local solves over a recursion by sequential linear programming, in time linear in its length.

Only products of a parameter and a noise variable are left out of each linear program. They vanish with
either step, so few programs are needed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.linalg

from .. import clock
from ..algebra.polynomial import Polynomial, concatenate
from ..algebra.symbols import positions
from ..solvers.structured.linear import LinearRecursion, find_least_noise, information
from ..solvers.structured.programming import LinearProgram
from .driven import DrivenRecursion

Objective = Callable[[np.ndarray], np.ndarray]
"""The gradient of what is minimized, at given values of the variables."""

_PRIOR_MARGIN = 1e-5  # In whitened steps. Points stay this far inside the inequalities.
_IDLE_STEP = 0.1  # Of its size, for a variable that only the priors hold. A few steps then cross their range.
_FLAT = 1e-14  # Information below this, on a unit diagonal, is rounding.
_FIRST_RADIUS = 30.0  # The first trust region of a `push`, in whitened steps. It reaches across most sets.
_SHORT_RADIUS = 2.0  # The one after a descent that gained nothing. It lies well within most sets.
_DESCENTS = 3  # In one `push`: the first, one with the short radius, and one from where that ended.
_ASTRAY = 4.0  # A push's step that needs this many times the noise has left its linearization behind.
_LEAST_STEP = 1e-3  # If even so short a step fails, rounding is to blame, as with a very unstable model.
_FORCE_TOLERANCE = 1e-2  # In whitened steps. Multipliers of more digits give no better bounds.
_RUNAWAY = 2e3  # Steps this long mean that the objective has no bound.


class Compiled:
    """A few polynomials in a few variables, with their Jacobian, prepared for many evaluations."""

    def __init__(self, polynomials: Polynomial, variables: Polynomial) -> None:
        both = concatenate([polynomials.reshape(-1, 1), polynomials.ravel().derivative(variables)], axis=1)
        self._shape, self._terms, self._owners = both.shape, both.terms, both.terms.owners
        self._where = positions(both.terms.monomials, variables.ids)

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = self._terms.coefficients * np.append(values, 1.0)[self._where].prod(axis=1)
        both = np.bincount(self._owners, terms, self._shape[0] * self._shape[1]).reshape(self._shape)
        return both[:, 0], both[:, 1:]


@dataclass(frozen=True, eq=False)
class Point:
    """Values of the variables, with noise that lies within base + slope·scale."""

    values: np.ndarray
    noise: np.ndarray
    scale: float


@dataclass(frozen=True, eq=False)
class Program:
    """One step: minimize costs @ β with rows @ β ≤ right, and |noise| ≤ base + slope·β[−1] for `limits`.

    The variables move by shift + axes @ β[:−2]. `start` satisfies the rows strictly.
    """

    shift: np.ndarray
    axes: np.ndarray
    costs: np.ndarray
    limits: tuple[np.ndarray, np.ndarray]
    rows: np.ndarray
    right: np.ndarray
    start: np.ndarray
    tolerance: float


@dataclass(frozen=True, eq=False)
class Descent:
    """Local solves over a recursion in which ψ = lift(variables), for a lift of any degree.

    The variables also satisfy `inequalities` ≥ 0 and `equalities` = 0. Noise where `loose` is true stays in
    [−1, 1] whatever the scale: it stands for an unknown with a generous range.
    """

    recursion: DrivenRecursion
    lift: Compiled
    inequalities: Compiled
    equalities: Compiled
    loose: np.ndarray

    margin: ClassVar[float] = 1e-5
    """Points stay this far inside the noise bounds, so that rounding leaves them feasible."""

    quick: ClassVar[bool] = False
    """Whether a descent over a long recursion takes much less time than a relaxation of a part of it."""

    def begin(self, values: np.ndarray) -> Point:
        """These values, with the least-squares noise."""
        return self._restore_feasibility(
            Point(values, np.zeros(self.loose.shape), 0.0), self.build_limits(0.0, 1.0)
        )

    def build_limits(
        self, base: np.ndarray | float, slope: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        return np.where(self.loose, 1.0, base), np.where(self.loose, 0.0, slope)

    def _restore_feasibility(self, point: Point, limits: tuple[np.ndarray, np.ndarray]) -> Point:
        """Change the noise as little as makes the equations hold, and set the scale that it then needs."""
        noise, (base, slope) = self._find_nearest_noise(point), limits
        excess = np.abs(noise) - base
        scale = np.divide(excess, slope, out=excess, where=slope > 0).max(initial=0.0, where=slope > 0)
        return Point(point.values, noise, float(scale) if np.isfinite(noise).all() else np.inf)

    def _find_nearest_noise(self, point: Point) -> np.ndarray:
        system = self.linearize(point)
        constant = system.constant + (point.noise[:, None] @ system.gains)[:, 0]
        return np.asarray(point.noise + find_least_noise(replace(system, constant=constant)))

    def _compute_information(self, point: Point) -> np.ndarray:
        return information(self.linearize(point))

    def _measure_violation(self, point: Point, metric: np.ndarray) -> float:
        """Return how far the point is from satisfying the inequalities and equalities, in whitened steps."""
        (g, g_slopes), (h, h_slopes) = self.inequalities(point.values), self.equalities(point.values)
        norms = np.linalg.norm(np.vstack([g_slopes, h_slopes]) @ metric, axis=1) + 1e-300
        return float((np.append(-g, np.abs(h)) / norms).max(initial=0.0))

    def whitening(self, point: Point, free: np.ndarray | slice = slice(None)) -> np.ndarray:
        """L such that a step L·t, which moves the `free` variables alone, changes the noise by about ‖t‖.

        A variable that the equations do not hold moves by a share of its size. So does such a combination of
        variables: a long step along it would gain nothing, and spoil the linearization of the rest.
        """
        matrix, sizes = (
            self._compute_information(point),
            _IDLE_STEP * np.where(point.values, point.values, 1.0),
        )
        matrix = (matrix + np.diag(np.where(matrix.diagonal() == 0, sizes**-2, 0.0)))[free][:, free]
        return np.asarray(
            np.eye(len(sizes))[:, free] @ whitening(matrix + _limit_null_directions(matrix, sizes[free]))
        )

    def least_scale(
        self,
        point: Point,
        base: np.ndarray | float = 0.0,
        slope: np.ndarray | float = 1.0,
        deadline: float = np.inf,
        free: np.ndarray | slice = slice(None),
    ) -> Point:
        """A local minimum, over the `free` variables, of the scale at which the equations can hold."""
        return self._descend(point, None, base, slope, deadline, 30.0 * max(point.scale, 1e-6), free)[0][-1]

    def push(
        self, point: Point, objective: Objective, accept: Callable[[Point], bool], deadline: float
    ) -> Point | None:
        """Minimize from `point` with the noise in [−1, 1]. Returns the best point that `accept` confirmed.

        A descent that does not settle has usually left the region where its coordinates are whitened. The
        next starts from its furthest point that can be made feasible, with shorter steps if need be.
        """
        best, radius = None, _FIRST_RADIUS
        for _ in range(_DESCENTS):
            path, settled = self._descend(point, objective, 0.0, 1.0, deadline, radius)
            if settled and accept(path[-1]):
                return path[-1] if best is None or _is_better(path[-1], best, objective) else best
            inside = next(filter(accept, self._backtrack(path, deadline)), None)
            if inside is not None and _is_better(inside, point, objective):
                best = point = inside
            elif radius == _SHORT_RADIUS:
                break
            else:
                radius = _SHORT_RADIUS
        return best

    def find_forces(self, point: Point, objective: Objective) -> np.ndarray:
        """At a minimum: how much each noise variable lowers the objective through each row of its stage."""
        metric, limits = self.whitening(point), self.build_limits(0.0, 1.0)
        program = self.pose_step(point, metric, objective, limits, _FIRST_RADIUS, _FORCE_TOLERANCE)[0]
        (solver := self._build_solver(point, program)).solve()
        unit = np.linalg.norm(objective(point.values) @ program.axes)
        return np.asarray(unit * self.linearize(point).gains * solver.get_multipliers()[:, None])

    def _backtrack(self, path: list[Point], deadline: float) -> Iterator[Point]:
        """Yield candidates for a feasible point: the path's last ones, then repaired ones further back."""
        start, end = path[0], path[-1]
        yield from path[:0:-1][:2]
        for share in (0.999, 0.99, 0.9, 0.5):
            point = Point(start.values + share * (end.values - start.values), end.noise, 1.0)
            yield self._descend(point, None, 0.0, 1.0, deadline, _FIRST_RADIUS * (1 - share), turns=8)[0][-1]
        for point in path[-2 : 0 : -max(len(path) // 4, 1)]:
            yield self._descend(point, None, 0.0, 1.0, deadline, 1.0, turns=3)[0][-1]

    def linearize(self, point: Point) -> LinearRecursion:
        return self.recursion.linearize(*self.lift(point.values), point.noise)

    def _measure_noise(self, noise: np.ndarray) -> float:
        """The largest size of the noise that is not loose."""
        return float(np.abs(noise).max(initial=0.0, where=~self.loose))

    def _descend(
        self,
        point: Point,
        objective: Objective | None,
        base: np.ndarray | float,
        slope: np.ndarray | float,
        deadline: float,
        radius: float,
        free: np.ndarray | slice = slice(None),
        turns: int = 40,
    ) -> tuple[list[Point], bool]:
        """Run trust-region steps, and return their points and whether the descent converged or ran away.

        Without an objective it minimizes the noise's scale, and keeps only the last point. The trust region
        is a box in whitened coordinates, which shrinks when steps fail or turn back.
        """
        limits, metric = self.build_limits(base, slope), self.whitening(point, free)
        last, gain, unit = np.zeros(metric.shape[1]), np.inf, 1.0
        point = self._restore_feasibility(point, limits) if objective is None else point
        start, path = point, [point]
        for turn in range(turns):
            if clock.now() > deadline or not np.isfinite(point.scale) or (objective and radius > _RUNAWAY):
                return path, True
            if objective is None:
                unit = max(self._measure_noise(point.noise), 1e-9)
            tolerance = float(np.clip(gain * 1e-3, 1e-5, 1e-2))
            program, shift, basis = self.pose_step(point, metric, objective, limits, radius, tolerance)
            beta, noise = self._solve_program(point, program)
            step, scale = shift + basis @ beta[:-2], float(beta[-1])
            size = float(np.abs(step).max(initial=0.0))
            trial = self._restore_feasibility(Point(point.values + metric @ step, noise, scale), limits)
            if objective is None:
                gain = 10 * abs(point.scale - scale) / max(scale, point.scale, 1e-9)
                repairs = self._measure_violation(trial, metric) < 0.9 * self._measure_violation(
                    point, metric
                )
                fails = not (trial.scale <= point.scale + 1e-9 or (repairs and trial.scale < np.inf))
            else:
                gradient = objective(point.values) @ metric
                gain = abs(gradient @ step) / (np.linalg.norm(gradient) + 1e-300)
                fails = not (trial.scale < _ASTRAY * max(start.scale, 1.0) and size > 0)
            error = self._measure_noise(trial.noise - noise) / unit
            if not fails:
                point = trial if objective is None else Point(trial.values, noise, scale)
                path = [point] if objective is None else [*path, point]
            if (
                tolerance <= 1e-4
                and gain < 1e-3
                and (fails or error < self.margin / 2)
                and self._measure_violation(point, metric) < 1e-9
            ):
                return path, True
            if objective and fails and not size > _LEAST_STEP:
                break
            if fails or (gain < 1e-3 and turn and tolerance <= 1e-4):
                radius = min(radius, size if np.isfinite(size) else radius) / 5
            elif step @ last < 0 or turn > 20:
                radius = min(radius, size) / 2
            elif size > 0.9 * radius and turn:
                radius *= 2
            last = step
        return path, False

    def pose_step(
        self,
        point: Point,
        metric: np.ndarray,
        objective: Objective | None,
        limits: tuple[np.ndarray, np.ndarray],
        radius: float,
        tolerance: float,
    ) -> tuple[Program, np.ndarray, np.ndarray]:
        """Pose one linear program in β = (step, violation of the inequalities, scale of the noise).

        Also returns the shift and the basis that take β[:−2] to the step in whitened coordinates.
        """
        values, jacobian = self.equalities(point.values)
        jacobian, shift, basis = jacobian @ metric, np.zeros(metric.shape[1]), np.eye(metric.shape[1])
        if len(values):
            norms = np.linalg.norm(jacobian, axis=1) + 1e-300
            shift = -np.linalg.lstsq(jacobian / norms[:, None], values / norms, rcond=1e-10)[0]
            basis = scipy.linalg.null_space(jacobian / norms[:, None], rcond=1e-10)
        count = basis.shape[1]
        values, jacobian = self.inequalities(point.values)
        norms = np.linalg.norm(jacobian @ metric, axis=1) + 1e-300
        room = (values + jacobian @ metric @ shift) / norms - _PRIOR_MARGIN
        near = room < 2 * radius * np.sqrt(count) + 1
        slopes, room = (jacobian @ metric @ basis / norms[:, None])[near], room[near]
        least = 0.0 if objective is None else 1 - self.margin
        identity = np.eye(count + 2)
        priors = np.column_stack([-slopes, -np.ones(len(room)), np.zeros(len(room))])
        rows = np.concatenate([identity[:count], -identity[:count], -identity[count:], priors])
        right = np.concatenate([np.full(2 * count, max(radius, 1e-9)), [0.0, -least], room])
        # The penalties exceed the multipliers that the bounds can have, so they are exact.
        costs = np.concatenate([np.zeros(count), [100.0, 10.0 / max(point.scale, 1.0)]])
        if objective is not None:
            gradient = objective(point.values) @ metric @ basis
            costs = np.concatenate(
                [gradient / (np.linalg.norm(gradient) + 1e-300), [100.0, 30 * np.sqrt(len(self.recursion))]]
            )
        # The violation starts where its multiplier on the central path equals its cost.
        scale = 1.5 * max(point.scale, least, 1e-3)
        violation = costs[-1] * scale / (2 * point.noise.size * costs[-2]) - 2 * room.min(initial=0.0)
        start = np.concatenate([np.zeros(count), [violation, scale]])
        program = Program(metric @ shift, metric @ basis, costs, limits, rows, right, start, tolerance)
        return program, shift, basis

    def _solve_program(self, point: Point, program: Program) -> tuple[np.ndarray, np.ndarray]:
        """Solve the linear program on the equations as linearized at the point. Returns β and the noise."""
        beta, noise = self._build_solver(point, program).solve()
        return beta, noise * self.units

    def _build_solver(self, point: Point, program: Program) -> LinearProgram:
        system, units, (base, slope) = self.linearize(point), self.units, program.limits
        columns, shape = (
            system.columns.reshape(system.constant.size, len(point.values)),
            system.constant.shape,
        )
        system = replace(
            system,
            gains=system.gains * units[..., None],
            columns=(columns @ np.pad(program.axes, ((0, 0), (0, 2)))).reshape(*shape, -1),
            constant=system.constant + (columns @ program.shift).reshape(shape),
        )
        limits, rows = (base / units, slope), (program.rows, program.right)
        return LinearProgram(system, program.costs, limits, rows, program.start, program.tolerance)

    @cached_property
    def units(self) -> np.ndarray:
        """For the linear programs, the unit of each noise variable: a loose one gets its column's mean gain.

        They limit the spread of the variances, which keeps the filter's digits only if the gains are alike.
        """
        gains = self.recursion.measure_gains()
        usual = (gains * ~self.loose).sum(axis=0) / np.maximum((~self.loose).sum(axis=0), 1)
        return np.divide(usual, gains, np.ones(gains.shape), where=self.loose & (gains > usual) & (usual > 0))


def _is_better(new: Point, old: Point, objective: Objective) -> bool:
    return bool((objective(new.values) + objective(old.values)) @ (new.values - old.values) < 0)


def _limit_null_directions(matrix: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Information that limits a step along the null directions of a matrix to about these sizes."""
    scales, values, vectors = _decompose_scaled(matrix)
    flat = vectors[:, values < _FLAT]
    steps = flat * (scales / sizes)[:, None]
    rows = steps @ flat.T / scales
    return np.asarray(rows.T @ rows)


def _decompose_scaled(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scales that give a matrix a unit diagonal, and its eigenvalues and eigenvectors then."""
    diagonal = np.nan_to_num(matrix.diagonal(), posinf=0.0)
    scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return scales, *np.linalg.eigh(np.nan_to_num(matrix * scales * scales[:, None], posinf=0.0, neginf=0.0))


def whitening(matrix: np.ndarray) -> np.ndarray:
    """L with Lᵀ·matrix·L = I, for a positive semidefinite matrix; null directions get a long, finite step."""
    scales, values, vectors = _decompose_scaled(matrix)
    # The symmetric root does not depend on the signs and order that the eigenvectors come in.
    return np.asarray(scales[:, None] * (vectors / np.sqrt(np.maximum(values, _FLAT))) @ vectors.T)


def ratio_gradient(ratio: Compiled, sign: float) -> Objective:
    """The objective ±numerator/denominator."""

    def gradient(values: np.ndarray) -> np.ndarray:
        (top, bottom), (top_slope, bottom_slope) = ratio(values)
        return np.asarray(sign * (top_slope * bottom - top * bottom_slope) / bottom**2)

    return gradient
