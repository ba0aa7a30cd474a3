"""The untrusted step of a range search: ask a solver for a claim's multipliers."""

import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import monomials as mono
from ..conic import Solution, Status
from ..cuts import Cuts, with_cuts
from ..polynomial import Polynomial
from ..solvers import Settings, Solver, choose_solver
from ..solvers.structured import Guidance, Structured
from .frame import ONE, Claim, Frame, is_empty, narrowed

NO_PAIRS = np.zeros((0, 2), int)


@dataclass(frozen=True, eq=False)
class Answer:
    """A claim, the end that it proves, and the mean and covariance that the relaxation gave the parameters."""

    claim: Claim
    value: float
    mean: np.ndarray | None = None
    covariance: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Prover:
    """Everything that a job needs, so that it can run in another thread, process or machine.

    `coarse` is a cheap relaxation of `fine` without its affine variables. `deadline` is in seconds since
    the epoch. `stop` reaches the jobs of this process only.
    """

    fine: Frame
    coarse: Frame
    solver: str | Solver | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    deadline: float = np.inf
    stop: threading.Event = field(default_factory=threading.Event)

    def __reduce__(self) -> tuple[Any, ...]:
        return Prover, (self.fine, self.coarse, self.solver, self.options, self.deadline)

    @property
    def seconds_left(self) -> float:
        """Zero once the search should end."""
        return 0.0 if self.stop.is_set() else max(self.deadline - time.time(), 0.0)

    def solve(
        self, frame: Frame, objective: Polynomial, cuts: Sequence[Cuts], guidance: Guidance, tolerance: float
    ) -> Solution:
        """One solve. The dual of a program without solution is scaled so that its bound is huge."""
        assembly, own = frame.reduction.assembly, frame is self.fine
        program, vector = assembly.program, assembly.vector(objective)
        solver = choose_solver(program, self.solver if own else None)
        if not self.seconds_left:
            return Solution(Status.FAILED, np.nan)
        settings = Settings(self.seconds_left, self.options if own else {}, tolerance)
        if isinstance(solver, Structured):
            solution = solver.solve(program, vector, settings, cuts, replace(guidance, stop=self.stop))
        else:
            solution = solver.solve(with_cuts(program, cuts) if cuts else program, vector, settings)
        if solution.status is Status.INFEASIBLE and solution.dual is not None:
            return replace(solution, dual=solution.dual * 1e12)
        return solution

    def bound(
        self,
        region: np.ndarray,
        end: int,
        local: np.ndarray,
        border: np.ndarray,
        goal: float | None,
        accuracy: float,
    ) -> Answer:
        """Bound one end with the fine relaxation, to within `accuracy`, or until it reaches `goal`."""
        frame, ranges = self.fine, region[self.fine.coordinates]
        anchor = self._anchor(region, end) if goal is None else goal
        objective, scale = frame.objective(region, end, anchor)
        cuts, guidance = frame.cuts(region, local, border), Guidance()
        if (arrow := frame.reduction.assembly.program.arrow) is not None:
            centre, radius = (
                ranges.mean(axis=1),
                np.maximum(np.diff(ranges)[:, 0] / 2, 1e-6 * np.abs(ranges).max()),
            )
            guidance = Guidance(
                frame.moments(centre, radius**2 / 9, arrow.border_columns),
                frame.parameter_box(region).monomial_sizes(
                    frame.reduction.assembly.moments[arrow.border_columns]
                ),
                np.inf if goal is None else 0.0,
                accuracy * scale * frame.divisor_ranges(region)[1][end // 2].mean(),
                0.1,
            )
        solution = self.solve(frame, objective, cuts, guidance, 1e-6)
        answer = self._answer(
            frame, Claim(False, region, end, anchor, local, border, np.zeros(0)), solution, cuts
        )
        if solution.moments is None:
            return answer
        ids, assembly = frame.variables.ids[:, None], frame.reduction.assembly
        mean = solution.moments[assembly.columns(ids)]
        second = solution.moments[assembly.columns(mono.products(ids[:, None], ids).reshape(-1, 2))]
        covariance = second.reshape(len(ids), -1) - np.outer(mean, mean)
        return replace(answer, mean=mean, covariance=covariance) if np.isfinite(covariance).all() else answer

    def sweep(self, region: np.ndarray, ends: Sequence[int]) -> list[Answer]:
        """Bound these ends in turn with the coarse relaxation, each result helping the next."""
        frame, answers, cuts = self.coarse, [], None
        for end in ends:
            if is_empty(region) or not self.seconds_left:
                break
            if not frame.divisor_ranges(region)[0][end // 2]:
                continue
            if cuts is None or len(answers) % 6 == 0:
                used, pairs = region, self._coarse_pairs(region)
                cuts = frame.cuts(used, NO_PAIRS, pairs)
            anchor = self._anchor(used, end)
            for _ in range(3 if frame.denominators[end // 2] >= 0 else 1):
                solution = self.solve(frame, frame.objective(used, end, anchor)[0], cuts, Guidance(), 1e-7)
                answer = self._answer(
                    frame, Claim(True, used, end, anchor, NO_PAIRS, pairs, np.zeros(0)), solution, cuts
                )
                answers.append(answer)
                region = narrowed(region, end, answer.value)
                if solution.moments is None or frame.denominators[end // 2] < 0:
                    break
                # Dinkelbach: a ratio's bound is sharp when anchored at its own optimum.
                parts = frame.numerators[[end // 2, frame.denominators[end // 2]]]
                if (
                    parts.degree > 2
                    or (below := frame.reduction.assembly.vector(parts[1]) @ solution.moments) == 0
                ):
                    break
                before, anchor = (
                    anchor,
                    float(frame.reduction.assembly.vector(parts[0]) @ solution.moments / below),
                )
                if not abs(anchor - before) > 1e-3 * np.nan_to_num(np.ptp(region[end // 2]), posinf=0.0):
                    break
        return answers

    def _coarse_pairs(self, region: np.ndarray) -> np.ndarray:
        """Every side; and where anything is not linear, every product of two linear ones."""
        frame = self.coarse
        ends = np.flatnonzero(frame.usable(region) & (np.repeat(frame.degrees, 2) > 0))
        single, linear = np.column_stack([ends, np.full(len(ends), ONE)]), ends[frame.degrees[ends // 2] == 1]
        products = linear[np.column_stack(np.triu_indices(len(linear), 1))]
        if frame.degrees.max() < 2 and not frame.reduction.problem.equalities.size:
            products = products[products[:, 0] // 2 == products[:, 1] // 2]
        return np.concatenate([single, products])

    def _anchor(self, region: np.ndarray, end: int) -> float:
        finite = [value for value in region.flat[[end, end ^ 1]] if np.isfinite(value)]
        return float(finite[0]) if finite else 0.0

    @staticmethod
    def _answer(frame: Frame, claim: Claim, solution: Solution, cuts: list[Cuts]) -> Answer:
        if solution.dual is None:
            return Answer(claim, np.inf if claim.end % 2 else -np.inf)
        claim = replace(claim, dual=solution.dual)
        return Answer(claim, frame.check(claim, cuts))
