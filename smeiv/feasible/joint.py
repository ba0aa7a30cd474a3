"""Witnesses that reach far, for one output or for a whole system."""

from collections.abc import Iterator, Sequence

import numpy as np

import momentsos as ms
from momentsos.jobs import Budget, Job, Phase, Routine, each
from momentsos.local import Compiled, Point, ratio_gradient

from ..model.task import Task
from ..simulation.model import Model, Witness
from .witnesses import Finder, Found


class WitnessSearch:
    """A search that finds a witness for some outputs together, and then pushes each of their ends.

    `point` is the model of least noise that it reached, feasible or not.
    """

    def __init__(self, task: Task, budget: Budget, outputs: Sequence[int] | None = None) -> None:
        self.task, self.budget, self.finder = task, budget, Finder.of(task, outputs)
        self.found: list[Found] = []
        self.point: Point | None = None

    def stopped(self) -> bool:
        """Whether the time is up."""
        return self.budget.over

    def phases(self) -> Iterator[Phase]:
        """A first witness, then a push for each end."""
        yield each([self.begin()])
        yield each(self.pushes())

    def pushes(self) -> Iterator[Routine]:
        """One for each end of each parameter and offset."""
        known = np.concatenate([equation.unknowns.ids for equation in self.finder.equations])
        values = [v for v in self.task.constraints.values if v.degree and np.isin(v.support, known).all()]
        ratios = [(value, ms.constant(1.0)) for value in values]
        ratios += [equation.level for equation in self.finder.equations if equation.has_offset]
        compiled = [Compiled(ms.stack(ratio), self.finder.unknowns) for ratio in ratios if self.found]
        return (self._push(ratio, sign) for ratio in compiled for sign in (1, -1))

    def begin(self) -> Routine:
        """Look for the first witness."""
        (self.point,) = yield [
            (Finder.first, self.finder, self.task.starts(self.finder.outputs), self.budget.deadline)
        ]
        self.found += filter(None, [self.finder.found(self.point)])

    def _push(self, ratio: Compiled, sign: int) -> Routine:
        job: Job = push_ratio, self.finder, self.found[0], ratio, sign, self.budget.deadline
        self.found += filter(None, (yield [job]))


def push_ratio(finder: Finder, start: Found, ratio: Compiled, sign: int, deadline: float) -> Found | None:
    """Minimize ±numerator/denominator from a witness."""
    return finder.push(start.point, ratio_gradient(ratio, sign), deadline)


def merged(task: Task, by_output: Sequence[Sequence[Witness]]) -> list[Witness]:
    """Complete each witness of one output with the first of every other. The outputs must be independent."""
    if len(by_output) == 1 or not all(by_output):
        return list(by_output[0]) if all(by_output) else []
    out, firsts = [], [witnesses[0] for witnesses in by_output]
    for output, witnesses in enumerate(by_output):
        for witness in witnesses[output > 0 :]:
            parts = [*firsts[:output], witness, *firsts[output + 1 :]]
            values, offsets, y = (
                np.sum(x, axis=0)
                for x in zip(*((p.model.values, p.model.offsets, p.y) for p in parts), strict=True)
            )
            owners = np.argmax(np.array(task.structure.orders) > 0, axis=0)
            u = np.column_stack([parts[m].u[:, j] for j, m in enumerate(owners)])
            states = tuple(part.initial_states[m] for m, part in enumerate(parts))
            out.append(Witness(Model(task.structure, values, offsets), u, y, states))
    return out
