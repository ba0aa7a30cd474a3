"""The untrusted step of a range search: ask a solver for a claim's multipliers."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import clock
from ..algebra import monomials as mono
from ..algebra.polynomial import Polynomial
from ..conic.cuts import Cuts, with_cuts
from ..conic.program import ConicProgram, Solution, Status
from ..proofs.ranges.relaxation import ONE, Claim, Frame, Parts, is_empty, narrowed
from ..solvers.base import Settings, Solver
from ..solvers.batch import fits, solve_batch
from ..solvers.registry import choose_solver
from ..solvers.structured.active_set import Excerpt
from ..solvers.structured.interior import Guidance
from ..solvers.structured.solver import Structured

NO_PAIRS = np.zeros((0, 2), int)


@dataclass(frozen=True, eq=False)
class Answer:
    """A claim, the end that it proves, and the relaxation's mean and covariance of the parameters."""

    claim: Claim
    value: float
    mean: np.ndarray | None = None
    covariance: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Prover:
    """Everything that a job needs, so that it can run in another thread, process or machine.

    `coarse` is a cheap relaxation of `fine` without its affine variables. `deadline` is a time of
    `clock.now`. `stop` reaches the jobs of this process only. `bending` is, for each whitened parameter, by
    what share a unit step in it changes the gains of the noise.
    """

    fine: Frame
    coarse: Frame
    solver: str | Solver | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    deadline: float = np.inf
    stop: threading.Event = field(default_factory=threading.Event)
    bending: np.ndarray | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Prover, (self.fine, self.coarse, self.solver, self.options, self.deadline)

    @property
    def takes_excerpts(self) -> bool:
        """Whether the solver can leave parts of the fine relaxation out."""
        program = self.fine.reduction.assembly.program
        return program.arrow is not None and isinstance(choose_solver(program, self.solver), Structured)

    @property
    def seconds_left(self) -> float:
        """Zero once the search should end."""
        return 0.0 if self.stop.is_set() else clock.left(self.deadline)

    def solve(
        self, objective: Polynomial, cuts: Sequence[Cuts], guidance: Guidance, tolerance: float
    ) -> Solution:
        """One solve of the fine relaxation. A ray of infeasibility is scaled so that its bound is huge."""
        assembly = self.fine.reduction.assembly
        return self._solve(
            assembly.program, assembly.vector(objective), self.solver, self.options, tolerance, cuts, guidance
        )

    def _solve(
        self,
        program: ConicProgram,
        objective: np.ndarray,
        choice: str | Solver | None,
        options: Mapping[str, Any],
        tolerance: float,
        cuts: Sequence[Cuts] = (),
        guidance: Guidance | None = None,
    ) -> Solution:
        if not (seconds := self.seconds_left) or not np.isfinite(objective).all():
            return Solution(Status.FAILED, np.nan)
        solver, settings = choose_solver(program, choice), Settings(seconds, options, tolerance)
        if isinstance(solver, Structured):
            solution = solver.solve(
                program, objective, settings, cuts, replace(guidance or Guidance(), stop=self.stop)
            )
        else:
            program = with_cuts(program, cuts) if cuts else program
            if not np.isfinite(program.matrix.data).all():  # A product of huge constraints has overflowed.
                return Solution(Status.FAILED, np.nan)
            solution = solver.solve(program, objective, settings)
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
        excerpt: Excerpt | None = None,
    ) -> Answer:
        """Bound one end with the fine relaxation, to within `accuracy`, or until it reaches `goal`."""
        frame, ranges = self.fine, region[self.fine.coordinates]
        anchor = self._anchor(region, end) if goal is None else goal
        if not (np.isfinite(ranges).all() and np.isfinite(anchor)):  # No multipliers could prove anything.
            return Answer(
                Claim(False, region, end, 0.0, local, border, np.zeros(0)), np.inf * (end % 2 - 0.5)
            )
        (objective,), (scale,) = frame.objectives(region, np.array([end]), np.array([anchor]))
        unit = scale * frame.divisor_ranges(region)[1][end // 2].mean()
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
                accuracy * unit,
                0.1,
                excerpt=excerpt or Excerpt(),
            )
        solution = self.solve(objective, cuts, guidance, 1e-6)
        answer = self._answer(
            frame,
            Claim(False, region, end, anchor, local, border, np.zeros(0)),
            solution,
            (objective, scale, cuts),
        )
        if solution.moments is None:
            return answer
        ids, assembly = frame.variables.ids[:, None], frame.reduction.assembly
        mean = solution.moments[assembly.columns(ids)]
        second = solution.moments[assembly.columns(mono.products(ids[:, None], ids).reshape(-1, 2))]
        covariance = second.reshape(len(ids), -1) - np.outer(mean, mean)
        return replace(answer, mean=mean, covariance=covariance) if np.isfinite(covariance).all() else answer

    def sweep(self, region: np.ndarray, ends: Sequence[int]) -> list[Answer]:
        """Bound these ends in turn with the coarse relaxation, each few results helping the next."""
        frame, answers = self.coarse, []
        for start in range(0, len(ends), 6):
            if is_empty(region) or np.isinf(region[frame.coordinates]).any() or not self.seconds_left:
                break
            signs, pairs = frame.divisor_ranges(region)[0], self._coarse_pairs(region)
            cuts, used = frame.cuts(region, NO_PAIRS, pairs), region
            program = with_cuts(frame.reduction.assembly.program, cuts)
            chosen = np.array([end for end in ends[start : start + 6] if signs[end // 2]], int)
            anchors = np.array([self._anchor(used, end) for end in chosen])
            for turn in range(3):
                if not len(chosen):
                    break
                objectives, scales = frame.objectives(used, chosen, anchors)
                vectors = np.array([frame.reduction.assembly.vector(objective) for objective in objectives])
                solutions = self._solve_coarse(program, vectors)
                for end, anchor, objective, scale, solution in zip(
                    chosen.tolist(), anchors.tolist(), objectives, scales, solutions, strict=True
                ):
                    claim = Claim(True, used, end, anchor, NO_PAIRS, pairs, np.zeros(0))
                    answers.append(self._answer(frame, claim, solution, (objective, scale, cuts)))
                    if is_empty(region := narrowed(region, end, answers[-1].value)):
                        return answers
                if turn < 2:
                    moments = [solution.moments for solution in solutions]
                    chosen, anchors = self._better_anchors(used, chosen, anchors, moments)
        return answers

    def _solve_coarse(self, program: ConicProgram, objectives: np.ndarray) -> list[Solution]:
        finite = np.isfinite(objectives).all() and np.isfinite(program.matrix.data).all()
        if finite and self.coarse.unconstrained and fits(program):
            return solve_batch(program, objectives, 1e-5)
        return [self._solve(program, objective, None, {}, 1e-6) for objective in objectives]

    def _better_anchors(
        self, region: np.ndarray, ends: np.ndarray, anchors: np.ndarray, moments: list[np.ndarray | None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Dinkelbach's step: the bound on a ratio is sharp when anchored at the ratio's own optimum."""
        frame, better = self.coarse, {}
        for end, anchor, at in zip(ends, anchors, moments, strict=True):
            if at is not None and frame.denominators[end // 2] >= 0:
                step = abs(anchor) or 1.0
                forms, scales = frame.sides(region, np.array([end, end]), np.array([anchor, anchor + step]))
                here, there = (
                    np.array([frame.reduction.assembly.vector(form) @ at for form in forms]) / scales
                )
                if here != there and abs(change := step * here / (here - there)) > 1e-2 * step:
                    better[end] = anchor + change
        return np.array(list(better), int), np.array(list(better.values()))

    def _coarse_pairs(self, region: np.ndarray) -> np.ndarray:
        """Every side and slab; and where anything is not linear, all products of the variables' own sides."""
        frame = self.coarse
        ends = np.flatnonzero(frame.usable(region) & (np.repeat(frame.degrees, 2) > 0))
        single, linear = np.column_stack([ends, np.full(len(ends), ONE)]), ends[frame.degrees[ends // 2] == 1]
        products = linear[np.column_stack(np.triu_indices(len(linear), 1))]
        own = np.isin(products // 2, frame.coordinates).all(axis=1) & (frame.degrees.max() > 1)
        products = products[own | (products[:, 0] // 2 == products[:, 1] // 2)]
        return np.concatenate([single, products])

    def _anchor(self, region: np.ndarray, end: int) -> float:
        finite = [value for value in region.flat[[end, end ^ 1]] if np.isfinite(value)]
        return float(finite[0]) if finite else 0.0

    @staticmethod
    def _answer(frame: Frame, claim: Claim, solution: Solution, parts: Parts) -> Answer:
        if solution.dual is None:
            return Answer(claim, np.inf if claim.end % 2 else -np.inf)
        claim = replace(claim, dual=solution.dual)
        return Answer(claim, frame.check(claim, parts))
