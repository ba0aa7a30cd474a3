"""The searches of a result, resumed from its proofs' regions with further ratios as their quantities."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momentsos.algebra import Polynomial, intersect, is_empty, whole_lines
from momentsos.jobs import Scheduler
from momentsos.proofs import End, RangeProof
from momentsos.ranges import RangeSearch

from ...equations.cases import CaseProof, joint_rows
from ...equations.derived.ratios import Ratios, ranges_in, resumed
from ...equations.energy.problem import EnergyFormulation
from ...equations.equation import Equation
from ...equations.proof import Proof
from ...model.simulation.model import Witness
from ...model.task import Task
from ..effort import Effort
from ..outcome.outcome import Outcome
from ..witnesses.energy import EnergyFinder, Point
from .pieces import Piece

_MOST_ATTEMPTS = 60  # For each end. The root is tight already, so an end that needs more is hardly finite.


class RatioSearch(NamedTuple):
    """The steps that bounded some ratios. They `start` from a proof's region and the ratios' known ranges."""

    parent: Proof
    ratios: Polynomial
    start: np.ndarray
    steps: RangeProof


def resume_searches(
    result: Outcome, ratios: Ratios, effort: Effort
) -> tuple[np.ndarray, list[Witness], list[RatioSearch]]:
    """The ratios' proved ranges, further witnesses, and the steps. One in several outputs keeps its range."""
    task, finder, outer = result.task, EnergyFinder(result.task), ratios.known
    points = finder.resume(result.witnesses)
    for i in np.flatnonzero(ratios.polynomials.degrees.any(axis=1)).tolist() if points else ():
        for side in np.flatnonzero(~np.isnan(ratios.gaps[i])).tolist():
            objective = finder.ratio(ratios.polynomials[i], 1 - 2 * side)
            points.append(finder.push_further(points, objective, effort.deadline))
    known, searches = len(points), list[RatioSearch]()
    for proof in filter(None, result.proofs):
        facts = proof.facts if isinstance(proof, CaseProof) else ()
        cases = (
            [(fact.task(task), fact.proof) for fact in facts]
            if isinstance(proof, CaseProof)
            else [(task, proof)]
        )
        resumptions = [
            _Resumed(within, own, replace(ratios, known=outer), finder, points[:known], effort)
            for within, own in cases
        ]
        Scheduler().run([own.search for own in resumptions if own.search], lambda: None, effort.stop.set)
        rows = [own.rows() for own in resumptions]
        shown = joint_rows(task, facts, rows, len(ratios)) if isinstance(proof, CaseProof) else rows[0]
        outer = intersect(outer, -whole_lines(len(ratios)) if shown is None else shown)
        points += [point for own in resumptions for point in own.points(known)]
        searches += [steps for own in resumptions for steps in own.steps()]
    return outer, [point.witness for point in points[len(result.witnesses) :]], searches


class _Resumed:
    """The search of one proof, for the ratios in its unknowns. `search` is None if it has nothing to do."""

    def __init__(
        self,
        task: Task,
        proof: Proof,
        given: Ratios,
        finder: EnergyFinder,
        points: list[Point],
        effort: Effort,
    ) -> None:
        given, self._empty = given.within(task) if task.confined else given, is_empty(proof.region)
        foreign = np.setdiff1d(given.polynomials.support, Equation.of(task, proof.output).unknowns.ids)
        varying = np.asarray(given.polynomials.degrees.any(axis=1))
        self._own = varying & ~given.polynomials.holds(foreign).any(axis=1)
        self.search: RangeSearch | None = None
        if (
            self._empty
            or np.isnan(given.gaps[self._own]).all()
            or effort.over
            or np.isinf(proof.region[0]).any()
        ):
            return
        self._ratios = ratios = given[np.flatnonzero(self._own)]
        self._formulation, region = resumed(task, proof, ratios)
        self._parent, self._start = proof, region.copy()
        assert isinstance(self._formulation, EnergyFormulation)
        piece, extra = Piece.of(finder, self._formulation), self._formulation.table.extra
        wanted = {
            End(extra[i], side): float(ratios.gaps[i, side])
            for i, side in np.argwhere(~np.isnan(ratios.gaps)).tolist()
        }
        hints = piece.hints(min(wanted.values()), pushed=True, max_attempts=_MOST_ATTEMPTS)
        incumbents = map(piece.incumbent, points)
        self.search = RangeSearch(
            self._formulation, wanted, piece, incumbents, budget=effort, hints=hints, resume=region
        )

    def rows(self) -> np.ndarray:
        """A range for each ratio. They are crossed if the case is empty."""
        rows = whole_lines(len(self._own))
        if self._empty or (self.search and is_empty(self.search.outer)):
            return -rows
        if self.search:
            rows[self._own] = ranges_in(self._formulation, self._ratios, self.search.outer)
        return rows

    def steps(self) -> Iterator[RatioSearch]:
        """Those of the search, if there was one."""
        if self.search:
            yield RatioSearch(self._parent, self._ratios.polynomials, self._start, self.search.ranges().proof)

    def points(self, known: int) -> Iterator[Point]:
        """Those that the search found beyond the first so many."""
        return (found.witness for found in (self.search.incumbents[known:] if self.search else ()))
