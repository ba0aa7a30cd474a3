"""The jobs of a range search: ask a solver for the multipliers of a claim, and have them checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..algebra import monomials as mono
from ..algebra.intervals import find_centres, is_empty, widths
from ..conic.cuts import Cuts, with_cuts
from ..conic.program import ConicProgram, Solution, Status
from ..jobs.budget import Budget
from ..proofs.ranges.regions import End, move_end
from ..proofs.ranges.relaxation import Claim, NodeRelaxation, Parts
from ..solvers.base import Settings
from ..solvers.batch import fits_batch, solve_batch
from ..solvers.registry import choose_solver
from ..solvers.structured.interior import Guidance
from ..solvers.structured.solver import Structured
from .matrix_nodes import MatrixNode
from .selection import Choice, coarse_pairs

# Tolerances. A proof charges the solver's residual to the bound, so these cost tightness alone.
_TOLERANCE, _BATCH_TOLERANCE = 1e-6, 1e-5
_BATCH_TOLERANCES = 1e-9, 1e-2  # Where a solve's accuracy sets the tolerance.
_RAY_FACTOR = 1e12  # A ray of infeasibility times this proves a bound beyond any region.
_PATIENCE = 0.1  # A solve that will miss its goal stops within this share of the miss.
_START_SIGMAS = 3  # The solver starts from moments whose standard deviation fits this often into a radius.
_LEAST_RADIUS = 1e-6  # Of the largest end, so that those moments are positive definite.
_BATCH = 6  # Coarse solves on one region. Fewer rebuild the cuts too often, more profit too late.
# What a claim states less than it proves, for an objective of size 1: a share of its accuracy, within limits.
_MARGIN_SHARE, _MARGINS, _COARSE_MARGIN = 0.05, (1e-9, 1e-3), 1e-5
_NO_DUAL = np.zeros(0)


@dataclass(frozen=True, eq=False)
class NodeBound:
    """A claim, the end that it proves, and the relaxation's mean and covariance of the parameters."""

    claim: Claim
    value: float
    mean: np.ndarray | None = None
    covariance: np.ndarray | None = None


def is_structured(relaxation: NodeRelaxation, budget: Budget) -> bool:
    """Whether the structured solver runs, which alone can work on an active set."""
    program = relaxation.reduction.assembly.program
    return program.arrow is not None and isinstance(choose_solver(program, budget.solver), Structured)


def solve_within(
    budget: Budget,
    program: ConicProgram,
    objective: np.ndarray,
    tolerance: float,
    cuts: Sequence[Cuts] = (),
    guidance: Guidance | None = None,
) -> Solution:
    """One solve. A ray of infeasibility is scaled so that its bound is huge."""
    if not (seconds := budget.seconds_left) or not np.isfinite(objective).all():
        return Solution(Status.FAILED, np.nan)
    solver = choose_solver(program, budget.solver, budget.options)
    settings = Settings(seconds, budget.options, tolerance)
    if isinstance(solver, Structured):
        guidance = replace(guidance or Guidance(), stop=budget.stop)
        solution = solver.solve(program, objective, settings, cuts, guidance)
    else:
        program = with_cuts(program, cuts) if cuts else program
        if not np.isfinite(program.matrix.data).all():  # A product of huge constraints has overflowed.
            return Solution(Status.FAILED, np.nan)
        solution = solver.solve(program, objective, settings)
    if solution.status is Status.INFEASIBLE and solution.dual is not None:
        return replace(solution, dual=solution.dual * _RAY_FACTOR)
    return solution


def solve_in_region(
    budget: Budget,
    fine: NodeRelaxation,
    region: np.ndarray,
    objective: np.ndarray,
    cuts: Sequence[Cuts],
    guidance: Guidance,
) -> Solution:
    """One solve. The structured solver also gets moments that fill the region, and bounds on all of them."""
    assembly = fine.reduction.assembly
    if assembly.program.arrow is not None:
        ranges, columns = region[fine.coordinates], assembly.program.arrow.border_columns
        radius = np.maximum(widths(ranges) / 2, _LEAST_RADIUS * np.abs(ranges).max())
        start = fine.moments(ranges.mean(axis=1), radius**2 / _START_SIGMAS**2, columns)
        sizes = fine.parameter_box(region).monomial_sizes(assembly.moments[columns])
        guidance = replace(guidance, start=start, sizes=sizes)
    return solve_within(budget, assembly.program, objective, _TOLERANCE, cuts, guidance)


def choose_margins(accuracies: ArrayLike) -> np.ndarray:
    """What claims state less than they prove, where their scaled objectives have these accuracies."""
    return np.asarray(np.clip(np.nan_to_num(_MARGIN_SHARE * np.asarray(accuracies)), *_MARGINS))


@dataclass(frozen=True, eq=False)
class NodeSolver:
    """Everything that a job needs, so that it can run in another thread, process or machine."""

    fine: NodeRelaxation
    coarse: NodeRelaxation
    budget: Budget

    def bound(
        self,
        region: np.ndarray,
        ends: Sequence[End],
        choice: Choice,
        goal: float | None,
        accuracies: Sequence[float],
    ) -> list[NodeBound]:
        """Bound each end with the fine relaxation, to within its accuracy, or until it reaches `goal`."""
        fine, assembly = self.fine, self.fine.reduction.assembly
        anchors = [_anchor(region, end) if goal is None else goal for end in ends]
        claims = [
            Claim(False, region, end, anchor, choice.local, choice.border, _NO_DUAL)
            for end, anchor in zip(ends, anchors, strict=True)
        ]
        if not (np.isfinite(region[fine.coordinates]).all() and np.isfinite(anchors).all()):
            return [NodeBound(claim, claim.end.unbounded) for claim in claims]  # Nothing could be proved.
        objectives, scales = fine.objectives(region, ends, anchors)
        cuts, units = fine.cuts(region, choice.local, choice.border), fine.divisor_ranges(region)[1]
        scaled = accuracies * (scales * units[[end.quantity for end in ends]].mean(axis=1))
        margins = choose_margins(scaled)
        vectors, aim = (
            np.array(list(map(assembly.vector, objectives))),
            np.inf if goal is None else 2 * margins[0],
        )
        if fine.family is None:
            # Without a goal, nothing is gained beyond the opposite end, where the region is empty.
            quantities, patience = [end.quantity for end in ends], 0.0 if goal is None else _PATIENCE
            spans = widths(region)[quantities] * scales * units[quantities, 1] * (1 + 2 * margins)
            aims = 2 * margins + (np.nan_to_num(spans, nan=np.inf, posinf=np.inf) if goal is None else 0.0)
            guides = [
                Guidance(goal=own, accuracy=accuracy, patience=patience, active=choice.active)
                for own, accuracy in zip(aims, scaled, strict=True)
            ]
            solutions = [
                solve_in_region(self.budget, fine, region, vector, cuts, guidance)
                for vector, guidance in zip(vectors, guides, strict=True)
            ]
        else:
            node = MatrixNode(fine, region, cuts, choice.key)
            solutions = self._solve_small(node.program, vectors, self.budget, scaled, aim)
            for i, solution in enumerate(solutions):
                if solution.dual is not None:
                    dual, matrices = node.split(solution.dual)
                    solutions[i], claims[i] = (
                        replace(solution, dual=dual),
                        replace(claims[i], matrices=matrices),
                    )
        return [
            self._with_moments(
                _check_claim(fine, claim, solution, (objective, scale, cuts), margin), solution
            )
            for claim, solution, objective, scale, margin in zip(
                claims, solutions, objectives, scales, margins.tolist(), strict=True
            )
        ]

    def _with_moments(self, bound: NodeBound, solution: Solution) -> NodeBound:
        if solution.moments is None:
            return bound
        ids, assembly = self.fine.variables.ids[:, None], self.fine.reduction.assembly
        mean = solution.moments[assembly.columns(ids)]
        pairs = mono.products(ids[:, None], ids)
        columns = assembly.columns(pairs.reshape(-1, pairs.shape[-1])).reshape(len(ids), len(ids))
        covariance = np.where(columns >= 0, solution.moments[columns] - np.outer(mean, mean), 0.0)
        if self.fine.unconstrained:
            centre, radius = find_centres(*bound.claim.region[self.fine.coordinates].T)
            mean, covariance = centre + radius * mean, covariance * np.outer(radius, radius)
        return replace(bound, mean=mean, covariance=covariance) if np.isfinite(covariance).all() else bound

    def propagate(
        self, region: np.ndarray, ends: Sequence[End], goals: Mapping[End, float]
    ) -> list[NodeBound]:
        """Bound these ends in turn with the coarse relaxation, each few results helping the next.

        A ratio's bound is sharp only near the value from which it is measured: its goal, or else its end.
        """
        bounds: list[NodeBound] = []
        for first in range(0, len(ends), _BATCH):
            if is_empty(region) or np.isinf(region[self.coarse.coordinates]).any() or self.budget.over:
                break
            for bound in self._coarse_bounds(region, ends[first : first + _BATCH], goals):
                bounds.append(bound)
                if is_empty(region := move_end(region, bound.claim.end, bound.value)):
                    break
        return bounds

    def _coarse_bounds(
        self, region: np.ndarray, ends: Sequence[End], goals: Mapping[End, float]
    ) -> Iterator[NodeBound]:
        coarse, assembly = self.coarse, self.coarse.reduction.assembly
        signs, pairs = coarse.divisor_ranges(region)[0], coarse_pairs(coarse, region)
        if not (ends := [end for end in ends if signs[end.quantity]]):
            return
        anchors, cuts = [goals.get(end, _anchor(region, end)) for end in ends], coarse.cuts(region, (), pairs)
        objectives, scales = coarse.objectives(region, ends, anchors)
        vectors = np.array([assembly.vector(objective) for objective in objectives])
        program, automatic = with_cuts(assembly.program, cuts), replace(self.budget, solver=None, options={})
        for i, solution in enumerate(self._solve_small(program, vectors, automatic)):
            claim = Claim(True, region, ends[i], anchors[i], (), pairs, _NO_DUAL)
            yield _check_claim(coarse, claim, solution, (objectives[i], scales[i], cuts), _COARSE_MARGIN)

    def _solve_small(
        self,
        program: ConicProgram,
        objectives: np.ndarray,
        budget: Budget,
        accuracies: np.ndarray | None = None,
        goal: float = np.inf,
    ) -> list[Solution]:
        """For a relaxation in the parameters alone: all at once, unless a solver was asked for."""
        finite = np.isfinite(objectives).all() and np.isfinite(program.matrix.data).all()
        if not (finite and budget.solver is None and self.coarse.unconstrained and fits_batch(program)):
            return [
                solve_within(budget, program, x if finite else x * np.nan, _TOLERANCE) for x in objectives
            ]
        if accuracies is None:
            return solve_batch(program, objectives, _BATCH_TOLERANCE)
        shares = np.nan_to_num(accuracies / np.abs(objectives[:, 1:]).sum(axis=1))
        return solve_batch(program, objectives, np.clip(shares, *_BATCH_TOLERANCES), goal)


def _anchor(region: np.ndarray, end: End) -> float:
    """A finite value near the end."""
    return float(next((x for x in (region[end], region[end.opposite]) if np.isfinite(x)), 0.0))


def _check_claim(
    relaxation: NodeRelaxation, claim: Claim, solution: Solution, parts: Parts, margin: float
) -> NodeBound:
    if solution.dual is None:
        return NodeBound(claim, claim.end.unbounded)
    claim = replace(claim, dual=solution.dual)
    value = relaxation.check(claim, parts, margin)
    return NodeBound(replace(claim, value=value), value)
