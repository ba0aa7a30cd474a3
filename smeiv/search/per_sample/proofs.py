"""What the range searches of one output have proved. There are several for a long record."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from momentsos.ranges import RangeSearch

from ...equations.formulation import Formulation
from ...equations.intervals import unknown_ranges
from ...equations.proof import Proof, common_ranges, ranges_of
from ...model.task import Task


@dataclass(frozen=True, eq=False)
class Running:
    """A range search, with its problem and the factor by which that widens the task's bounds.

    `cuts` are those of a restless equation, and None for any other.
    """

    task: Task
    search: RangeSearch
    formulation: Formulation
    widening: float
    cuts: tuple[int, ...] | None = None

    def ranges(self) -> np.ndarray | None:
        """What it has proved so far, as from `ranges_of`."""
        rows = self.proof().rows if self.cuts is not None else ranges_of
        return rows(self.formulation, self.search.outer)

    def proof(self) -> Proof:
        """The proof of `ranges`."""
        steps, formulation = self.search.ranges().proof, self.formulation
        equation = formulation.lifting.equation
        stated = equation.output, equation.rate, formulation.chart, formulation.order, self.widening
        return Proof(
            steps.ball,
            steps.entries,
            steps.region,
            *stated,
            self._excerpt,
            restless=self.cuts is not None,
            offset=equation.offset,
            cuts=self.cuts or (),
            granted=equation.granted,
        )

    @cached_property
    def _excerpt(self) -> np.ndarray | None:
        marks = self.formulation.lifting.excerpt
        return None if marks is None else np.flatnonzero(marks)


class Proofs:
    """The searches in turn. Of those that have ended only the proofs are kept, as relaxations are large."""

    def __init__(self, task: Task) -> None:
        self._unknown = unknown_ranges(task)
        self._ended: list[tuple[Proof, np.ndarray | None]] = []
        self.running: Running | None = None

    def end(self) -> None:
        """Let go of the search that is running."""
        self._ended, self.running = self._all(), None

    def ranges(self) -> np.ndarray | None:
        """What all have proved together."""
        running = [] if self.running is None else [self.running.ranges()]
        return common_ranges([self._unknown, *(ranges for _, ranges in self._ended), *running])

    def proof(self) -> Proof | None:
        """The proof of `ranges`: the latest that decides an end, with those that decide the others."""
        if not (every := self._all()):
            return None
        best, needed = self.ranges(), list[tuple[Proof, np.ndarray | None]]()
        for proof, ranges in reversed(every):
            so_far = common_ranges([self._unknown, *(own for _, own in needed)])
            if so_far is not None and (
                ranges is None or best is None or ((ranges == best) > (so_far == best)).any()
            ):
                needed.append((proof, ranges))
        proofs = [proof for proof, _ in needed]
        # Later searches resume the main proof, so it must be about the task's own equation.
        main = next(proof for proof in [*proofs, *(proof for proof, _ in every[::-1])] if not proof.restless)
        if any(any(proof.premises) for proof in [main, *proofs]):
            proofs += [proof for proof, _ in every if not any(proof.premises) and proof not in proofs]
        return replace(main, others=tuple(proof for proof in proofs if proof is not main))

    def _all(self) -> list[tuple[Proof, np.ndarray | None]]:
        running = [] if self.running is None else [(self.running.proof(), self.running.ranges())]
        return [*self._ended, *running]
