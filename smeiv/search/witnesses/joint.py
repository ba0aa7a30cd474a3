"""Witnesses that reach far, for one output or for a whole system."""

from collections.abc import Iterator, Sequence

import numpy as np

import momentsos as ms
from momentsos.jobs import Budget, Job, Phase, Routine, run_each
from momentsos.local import Compiled, Point

from ...model.simulation.model import Model, Witness
from ...model.task import Task
from .finder import Finder, Found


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
        yield run_each([self.begin()])
        yield run_each(self.pushes())

    def pushes(self) -> Iterator[Routine]:
        """One for each end of each row."""
        ratios = varying_ratios(self.finder).values() if self.found else ()
        return (self._push(ratio, sign) for ratio in ratios for sign in (1, -1))

    def begin(self) -> Routine:
        """Look for the first witness."""
        (self.point,) = yield [
            (Finder.find_centre, self.finder, self.task.starts(self.finder.outputs), self.budget.deadline)
        ]
        self.found += filter(None, [self.finder.confirm_point(self.point)])

    def _push(self, ratio: Compiled, sign: int) -> Routine:
        job: Job = Finder.push_ratio, self.finder, self.found[0].point, ratio, sign, self.budget.deadline
        self.found += filter(None, (yield [job]))


def varying_ratios(finder: Finder) -> dict[int, Compiled]:
    """Each row of a result that varies with a finder's unknowns, as a ratio.

    A parameter that the data say nothing of counts only if a prior holds it.
    """
    priors = finder.constraints.inequalities.support, finder.constraints.equalities.support
    held = np.intersect1d(np.concatenate(priors), finder.unknowns.ids)
    known = np.concatenate([held, *(equation.unknowns.ids for equation in finder.equations)])
    ratios = {row: (value, ms.constant(1.0)) for row, value in enumerate(finder.constraints.values)}
    for equation in finder.equations:
        ratios |= equation.further
    stacked = {row: ms.stack(ratio) for row, ratio in ratios.items() if ratio[0].degree}
    return {
        row: Compiled(ratio, finder.unknowns)
        for row, ratio in stacked.items()
        if np.isin(ratio.support, known).all()
    }


def push_both_ends(finder: Finder, start: Found, ratio: Compiled, deadline: float = np.inf) -> list[Found]:
    """The witnesses that are found for the least and the greatest value of a ratio."""
    return list(filter(None, (finder.push_ratio(start.point, ratio, sign, deadline) for sign in (1, -1))))


def merge_witnesses(task: Task, by_output: Sequence[Sequence[Witness]]) -> list[Witness]:
    """Complete each witness of one output with the first of every other. The outputs must be independent."""
    if len(by_output) == 1 or not all(by_output):
        return list(by_output[0]) if all(by_output) else []
    firsts = [witnesses[0] for witnesses in by_output]
    return [
        join_outputs(task, [*firsts[:output], witness, *firsts[output + 1 :]])
        for output, witnesses in enumerate(by_output)
        for witness in witnesses[output > 0 :]
    ]


def join_outputs(task: Task, parts: Sequence[Witness]) -> Witness:
    """The witness with each output from its own part, and each input from the first that uses it."""
    structure, owners = task.structure, np.argmax(np.array(task.structure.orders) > 0, axis=0)
    values = np.array([parts[p.output].model.values[i] for i, p in enumerate(structure.parameters)])
    delays = [parts[m].model.delays[j] for j, m in enumerate(owners)]
    model = Model.with_levels(
        structure.with_delays(delays), values, [part.model.levels(m) for m, part in enumerate(parts)]
    )
    u = np.column_stack([parts[m].u[:, j] for j, m in enumerate(owners)])
    y = np.column_stack([part.y[:, m] for m, part in enumerate(parts)])
    return Witness(model, u, y, tuple(part.initial_states[m] for m, part in enumerate(parts)))
