"""The interior-point iteration in decimal numbers of many digits, for small programs that defeat doubles.

Monomials of high degree, or of variables far from zero, cancel to more digits than a double has, under any
scaling. Here every array holds `Decimal`s, the step is in the HKM direction, and the Newton system is dense.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from .. import clock
from ..conic.program import ConicProgram, Solution, Status, pack, triangle
from ..runtime.stopping import checkpoint, interruptible
from .base import Settings, check_own_options
from .embedding import Embedding, Limits, Measures
from .memory import estimate_row_memory
from .native import OVERRUN, NativeSolver
from .progress import Reporter

_TOLERANCE = 1e-24  # Leaves eight digits of a value whose terms cancel to sixteen.
_DIGITS = 75  # The Newton system loses twice the digits of the tolerance, and those of the basis.
_MAX_ITERATIONS = 100  # A step gains about a digit at best, and the tolerance asks for 24.
_REGULARIZATION = Decimal("1e-60")  # Keeps the system regular where equalities depend on each other.
_KEPT_DIGITS = 40  # Of the multipliers that are handed on, which keeps their exact check quick.
_RAISED = Decimal("1e-33")  # The share by which their diagonals grow, to stay definite after that rounding.
_BYTES_PER_NUMBER = 130  # A `Decimal` with its digits, and the pointer to it.

_decimals: Callable[[np.ndarray], Any] = np.frompyfunc(Decimal, 1, 1)


@dataclass(frozen=True, eq=False)
class PreciseSolution(Solution):
    """A solution with its dual in fractions too, and how uncertain its value is, which doubles would blur."""

    fractions: np.ndarray = field(default_factory=lambda: np.zeros(0))
    uncertainty: float = np.inf

    def rescale(self, dual_factors: np.ndarray, value_factor: float) -> "PreciseSolution":
        """The solution with these two attributes in other units."""
        fractions = self.fractions * np.array([*map(Fraction, dual_factors)], object)
        return replace(self, fractions=fractions, uncertainty=self.uncertainty * value_factor)


class Precise(NativeSolver):
    """The interior-point solver in 75 digits. It is slow. Its only option is `max_iterations`."""

    name = "precise"

    def check(self, settings: Settings) -> None:
        """See `NativeSolver`."""
        check_own_options("precise", settings.options, ("max_iterations",))

    def runs_in_process(self, program: ConicProgram) -> bool:
        """It looks for Ctrl-C throughout."""
        return True

    def estimate_memory(self, sides: np.ndarray, program: ConicProgram | None) -> float:
        """See `Solver`. Without a program, the dense Newton system is left out."""
        if program is None:
            return estimate_row_memory(sides, program)
        unknowns = program.matrix.shape[1] + program.equalities
        return float(_BYTES_PER_NUMBER * (3 * unknowns**2 + 20 * program.matrix.shape[0]))

    def attempt(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """See `NativeSolver`."""
        most = settings.options.get("max_iterations", _MAX_ITERATIONS)
        limits = Limits(_TOLERANCE, most, clock.now() + settings.time_limit)

        def work() -> Solution:
            with localcontext(Context(_DIGITS)):
                return _Iteration(program, objective).run(limits, Reporter(self.name, settings.verbose))[0]

        return interruptible(work, limits.deadline + OVERRUN * settings.time_limit)


def count_operations(program: ConicProgram) -> float:
    """Roughly how many multiplications one iteration takes."""
    sides, entries = program.sides.astype(float), np.diff(program.matrix.indptr[program.starts])
    unknowns = float(program.matrix.shape[1] + program.equalities)
    return float((2 * entries * sides**2 + 20 * sides**3).sum() + unknowns**3 / 3)


class _Block:
    """One block's entries, in both triangles, with its slack S and its multiplier Z."""

    def __init__(self, program: ConicProgram, number: int) -> None:
        side, entries = (
            int(program.sides[number]),
            program.matrix[slice(*program.starts[number:][:2])].tocoo(),
        )
        i, j = (index[entries.row] for index in triangle(side))
        self.places = np.append(i, j[i != j]), np.append(j, i[i != j])
        self.columns = np.append(entries.col, entries.col[i != j])
        self.values = _decimals(np.append(entries.data, entries.data[i != j]))
        self.slack = self.dual = self.identity = _decimals(np.eye(side))
        self.slack_change = self.dual_change = self.residual = 0 * self.identity

    def apply(self, moments: np.ndarray) -> np.ndarray:
        out = 0 * self.identity
        np.add.at(out, self.places, self.values * moments[self.columns])
        return out

    def add_adjoint(self, matrix: np.ndarray, out: np.ndarray) -> None:
        np.add.at(out, self.columns, self.values * matrix[self.places])

    def add_schur_complement(self, out: np.ndarray) -> None:
        self.factors = _invert_factor(self.slack), _invert_factor(self.dual)
        self.inverse = self.factors[0].T @ self.factors[0]
        for column in np.unique(self.columns):
            checkpoint()
            own = self.columns == column
            left = self.inverse[:, self.places[0][own]] * self.values[own]
            self.add_adjoint(left @ self.dual[self.places[1][own]], out[:, column])

    def find_dual_change(self, slack_change: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The ΔZ with S·(Z + ΔZ) + ΔS·Z = target, made symmetric."""
        change = self.inverse @ (target - slack_change @ self.dual)
        return (change + change.T) / 2 - self.dual

    def find_steepest_fall(self) -> float:
        """The reciprocal of the longest step that stays in the cone."""
        pairs = zip(self.factors, (self.slack_change, self.dual_change), strict=True)
        return -min(np.linalg.eigvalsh((f @ change @ f.T).astype(float))[0] for f, change in pairs)


class _Iteration(Embedding[Measures]):
    """The unknowns are the moments, with τ first, and then the multipliers of the equalities."""

    step_fraction = 0.95
    scale = 1.0
    # The error also grows on the way to a far minimum, so only one near the tolerance counts as final.
    keep_below = rounding_error = 1e-18

    def __init__(self, program: ConicProgram, objective: np.ndarray) -> None:
        self.program, self.count = program, len(objective)
        self.constant, self.kappa = float(objective[0]), 1.0
        self.costs = _decimals(np.append(0.0, objective[1:]))
        self.equalities = _decimals(program.matrix[: program.equalities].toarray())
        self.blocks = [_Block(program, number) for number in range(len(program.sides))]
        self.unknowns = _decimals(np.eye(1, self.count + program.equalities)[0])

    @property
    def tau(self) -> float:
        return float(self.unknowns[0])

    def measure(self) -> Measures:
        moments, multipliers = np.split(self.unknowns, [self.count])
        tau, self.adjoint = moments[0], multipliers @ self.equalities + 0 * self.costs
        for block in self.blocks:
            block.residual = block.apply(moments) - block.slack
            block.add_adjoint(block.dual, self.adjoint)
        self.cost, missed = self.costs @ moments, self.adjoint - tau * self.costs
        self.residual = np.append(missed, self.equalities @ moments)
        self.residual[0] += self.cost + Decimal(self.kappa)
        violations = np.concatenate([self.residual[self.count :], *(b.residual.ravel() for b in self.blocks)])
        self.violation = np.abs(violations).max(initial=0)
        products = sum((block.slack * block.dual).sum() for block in self.blocks)
        gaps = abs(self.cost + missed[0]) * tau, np.abs(missed[1:]) @ np.abs(moments[1:]), products
        self.uncertainty, value = float(max(gaps) / tau**2), float(-missed[0] / tau)
        infeasibility = float(max(self.violation, np.abs(missed[1:]).max()) / tau)
        mu = (float(products) + self.tau * self.kappa) / (self.program.sides.sum() + 1)
        error = max(infeasibility, self.uncertainty / (1 + abs(value)))
        return Measures(float(self.cost / tau), value, error, mu)

    def decide(self, now: Measures, tolerance: float) -> tuple[Status | None, str]:
        if now.error <= tolerance:
            return Status.OPTIMAL, "solved"
        if float(np.abs(self.adjoint[1:]).max()) < -tolerance * float(self.adjoint[0]):
            return Status.INFEASIBLE, "infeasible"
        if max(float(self.violation), self.tau) < -tolerance * float(self.cost):
            return Status.UNBOUNDED, "unbounded"
        return None, ""

    def build_solution(self, status: Status, message: str, now: Measures) -> Solution:
        if status in (Status.UNBOUNDED, Status.FAILED):
            return Solution(status, -np.inf if status == Status.UNBOUNDED else np.nan, message=message)
        ray, blocks = status == Status.INFEASIBLE, [b.dual * (1 + _RAISED * b.identity) for b in self.blocks]
        dual = np.concatenate([self.unknowns[self.count :], *map(pack, blocks)])
        with localcontext(prec=_KEPT_DIGITS):
            dual = dual / (-self.adjoint[0] if ray else self.unknowns[0])
        found = PreciseSolution(
            status,
            np.inf,
            None,
            dual.astype(float),
            message=message,
            fractions=np.array([*map(Fraction, dual)]),
        )
        if ray:
            return found
        moments = (self.unknowns[: self.count] / self.unknowns[0]).astype(float)
        return replace(found, value=self.constant + now.dual, moments=moments, uncertainty=self.uncertainty)

    def factorize(self) -> None:
        count, system = self.count, _decimals(np.eye(len(self.unknowns))) * _REGULARIZATION
        for block in self.blocks:
            block.add_schur_complement(system)
        system[:count, 0] += self.costs
        system[0, :count] -= self.costs
        system[0, 0] += Decimal(self.kappa) / self.unknowns[0]
        system[:count, count:], system[count:, :count] = -self.equalities.T, self.equalities
        self.system, self.order = _factor(system)

    def solve_newton(self, sigma: float, mu: float, aim: float) -> float:
        share, targets = 1 - Decimal(sigma), []
        side = share * np.append(self.residual[: self.count], -self.residual[self.count :])
        side[0] += Decimal(aim) - share * Decimal(self.kappa)
        for block in self.blocks:
            target = Decimal(sigma * mu) * block.identity
            targets.append(target - block.slack_change @ block.dual_change if sigma else target)
            block.add_adjoint(block.find_dual_change(share * block.residual, targets[-1]), side)
        self.change = _substitute(self.system, side[self.order])
        for block, target in zip(self.blocks, targets, strict=True):
            block.slack_change = block.apply(self.change) + share * block.residual
            block.dual_change = block.find_dual_change(block.slack_change, target)
        return float(self.change[0])

    def find_longest_step(self, sigma: float, limit: float) -> float:
        return 1 / max([1 / limit, *(block.find_steepest_fall() for block in self.blocks)])

    def move(self, length: float, sigma: float) -> None:
        step = Decimal(length)
        self.unknowns = self.unknowns + step * self.change
        for block in self.blocks:
            block.slack = block.slack + step * block.slack_change
            block.dual = block.dual + step * block.dual_change


def _invert_factor(matrix: np.ndarray) -> np.ndarray:
    """The triangular F with F·matrix·Fᵀ = I."""
    side = len(matrix)
    work = np.hstack([matrix, _decimals(np.eye(side))])
    for k in range(side):
        if not work[k, k] > 0:
            raise np.linalg.LinAlgError("an iterate left the cone")
        row = work[k, k : side + k + 1] = work[k, k : side + k + 1] / work[k, k].sqrt()
        work[k + 1 :, k : side + k + 1] -= np.outer(row[1 : side - k], row)
    return work[:, side:]


def _factor(system: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both factors of Gaussian elimination, in place, and the order of the rows."""
    order = np.arange(len(system))
    for k in range(len(system)):
        checkpoint()
        pivot = k + int(np.argmax(np.abs(system[k:, k])))
        system[[k, pivot]], order[[k, pivot]] = system[[pivot, k]], order[[pivot, k]]
        if not system[k, k]:
            raise np.linalg.LinAlgError("the Newton system is singular")
        system[k + 1 :, k] /= system[k, k]
        system[k + 1 :, k + 1 :] -= np.outer(system[k + 1 :, k], system[k, k + 1 :])
    return system, order


def _substitute(factors: np.ndarray, side: np.ndarray) -> np.ndarray:
    for k in range(len(side)):
        side[k + 1 :] -= factors[k + 1 :, k] * side[k]
    for k in reversed(range(len(side))):
        side[k] /= factors[k, k]
        side[:k] -= factors[:k, k] * side[k]
    return side
