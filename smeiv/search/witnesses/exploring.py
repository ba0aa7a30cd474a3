"""Witnesses that reach far where delays or outliers are unknown: local solves that move from case to case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from momentsos import clock
from momentsos.local import Point

from ...equations.equation import Equation
from ...errors import InputError
from ...model.outliers import bands_at, outliers_needed
from ...model.sampling import Case
from ...model.simulation.model import Witness
from ...model.simulation.response import matched_response, matched_witness
from ...model.task import Task
from .finder import Finder
from .joint import varying_ratios

_MOST_MOVES = 16  # Along one delay, for one end. The stride doubles, so they cross hundreds of steps.
_MOST_HALVINGS = 10  # Each halves a range of delays, so the last is a thousandth of a step.
_AT_EDGE = 0.999  # Of a bound, or of the radius of a range of delays.
_KEPT_FINDERS = 12  # Pushes for different ends pass through the same cases.
_ROUNDING = 1e-6  # Of a step. A range of delays that ends so near a whole step does not pass it.

Goal = tuple[int, int] | None
"""A row of the result and the sign with which it is minimized; None for the least noise."""


def step_of(task: Task) -> float:
    """Between two multiples of this, the delayed input is a straight line in the delay if steps are even."""
    return float(np.median(task.sampling.stated.steps))


def cells_in(low: float, high: float, step: float) -> range:
    """The numbers of the steps that a range of delays reaches into."""
    first = math.floor(low / step + _ROUNDING)
    return range(first, max(math.ceil(high / step - _ROUNDING), first + 1))


def confirm_witness(task: Task, witness: Witness, outputs: Sequence[int]) -> Witness | None:
    """Simulate a case's witness at exactly its own delays. Return None if that needs too many outliers."""
    if not task.has_cases:
        return witness
    structure, model = task.structure, witness.model
    delays = tuple(np.clip(model.delays, *np.transpose(structure.delay_ranges)).tolist())
    bands, y = bands_at(task, delays), witness.y.copy()
    u = bands.u + np.clip(witness.u - bands.u, *(sign * (1 - 1e-7) * bands.u_radius for sign in (-1, 1)))
    states, levels = list(witness.initial_states), [model.levels(m) for m in range(structure.shape[0])]
    for m in outputs:
        y[:, m], states[m], levels[m] = matched_response(
            structure, m, model.values, bands, u, y[:, m], np.ones(len(y))
        )
        if (
            not np.isfinite(y).all()
            or len(outliers_needed(task, bands, m, y[:, m], 1 - 1e-8)) > task.outliers
        ):
            return None
    return Witness(
        model.with_levels(structure.with_delays(delays), model.values, levels), u, y, tuple(states)
    )


def case_of(task: Task, witness: Witness, outputs: Sequence[int] | None = None) -> Task:
    """The task within the case that a witness of these outputs, or of all, belongs to."""
    if not task.has_cases:
        return task
    if not task.outliers:
        return task.within(Case.clean(task.structure, witness.model.delays))
    bands, dropped = bands_at(task, witness.model.delays), list(task.case.dropped)
    for m in range(len(dropped)) if outputs is None else outputs:
        dropped[m] = tuple(outliers_needed(task, bands, m, witness.y[:, m])[: task.outliers])
    return task.within(Case.at(witness.model.delays, dropped))


@dataclass(frozen=True, eq=False)
class Explored:
    """The witnesses of some outputs. `nearest` is the first, or else the model that needs the least noise."""

    witnesses: list[Witness]
    nearest: Witness


def explore(task: Task, outputs: Sequence[int], deadline: float = np.inf, levels: bool = True) -> Explored:
    """Find a first witness for these outputs together, and one for each end; of offsets too if `levels`."""
    walk = _CaseWalk(task, list(outputs), deadline)
    with np.errstate(all="ignore"):
        start = walk.narrow_delays(walk.improve(walk.start(), None))
        if (first := walk.confirm(start, None)) is None:
            values = start.finder.parameters(np.nan_to_num(start.point.values))
            return Explored([], matched_witness(task.structure, values, start.finder.bands, outputs))
        found = [first]
        for goal in ((row, sign) for row in varying_ratios(start.finder) for sign in (1, -1)):
            minor = goal[0] >= len(task.structure.names) and goal[0] not in task.structure.delay_rows
            if (levels or not minor) and (optimum := walk.solve(start.case, start, goal)):
                found += filter(None, [walk.confirm(optimum if minor else walk.improve(optimum, goal), goal)])
        for delays in np.transpose(task.structure.delay_ranges) if walk.delayed else ():
            moved = replace(first.model, structure=task.structure.with_delays(delays))
            found += filter(None, [confirm_witness(task, replace(first, model=moved), outputs)])
    return Explored(found, first)


@dataclass(frozen=True, eq=False)
class _Optimum:
    """A local optimum within one case, with the value of its objective."""

    case: Case
    finder: Finder
    point: Point
    value: float


class _CaseWalk:
    """Local solves for some outputs. Each moves to a neighbouring case for as long as that gains."""

    def __init__(self, task: Task, outputs: list[int], deadline: float) -> None:
        self.task, self.outputs, self.deadline, self.step = task, outputs, deadline, step_of(task)
        used = np.array(task.structure.orders)[outputs].max(axis=0)
        self.delayed = [j for j in task.structure.unknown_delays if used[j] and task.has_cases]
        self._finder = lru_cache(_KEPT_FINDERS)(self._build_finder)
        self._ratios = lru_cache(_KEPT_FINDERS)(varying_ratios)

    def _build_finder(self, case: Case) -> Finder:
        """Build a finder that takes the input as a straight line in the delay, and ignores its bends."""
        task = self.task
        bands = task.within(case).bands
        if bands.sweep is not None:
            bands = replace(bands, u_radius=np.maximum(bands.u_radius - bands.sweep.remainder, 0.0))
        return Finder([Equation.near(task.constraints, bands, m, task.fits[m][0]) for m in self.outputs])

    def start(self) -> _Optimum:
        """Find the model of least noise in the case of the task's fits."""
        case = self.task.case
        for j in self.delayed:
            case = self._in_cell(case, j, math.floor(case.delays[j][0] / self.step))
        finder = self._finder(case)
        point = finder.find_centre(self.task.starts(self.outputs), self.deadline)
        return _Optimum(case, finder, point, point.scale)

    def solve(self, case: Case, start: _Optimum, goal: Goal) -> _Optimum | None:
        """Find a local optimum in a case. Return None if time is up, or a goal finds no feasible model."""
        if clock.now() > self.deadline:
            return None
        try:
            finder = self._finder(case)
        except InputError:  # The case leaves no sample.
            return None
        point = start.point
        if case != start.case:
            point = finder.begin(start.finder.parameters(point.values))
            point = finder.descent.least_scale(point, deadline=self.deadline)
        if goal is None:
            return _Optimum(case, finder, point, point.scale)
        if (ratio := self._ratios(finder).get(goal[0])) is None or not point.scale <= 1:
            return None
        if (found := finder.push_ratio(point, ratio, goal[1], self.deadline)) is None:
            return None
        return _Optimum(case, finder, found.point, goal[1] * np.divide(*ratio(found.point.values)[0]))

    def improve(self, optimum: _Optimum, goal: Goal) -> _Optimum:
        """Move the delays beyond their steps, and spend the outliers that are left."""
        for j in self.delayed * min(len(self.delayed), 2):
            optimum = self._move_delay(j, optimum, goal)
        return self._spend_outliers(optimum, goal)

    def _spend_outliers(self, optimum: _Optimum, goal: Goal) -> _Optimum:
        while (goal is not None or optimum.value >= 1) and (better := self._drop_samples(optimum, goal)):
            optimum = better
        return optimum

    def narrow_delays(self, optimum: _Optimum) -> _Optimum:
        """Narrow the ranges of the delays around a model of least noise, until that is a witness.

        With uneven steps the input bends within a step too, and a straight line follows it only nearby.
        """
        for _ in range(_MOST_HALVINGS if self.delayed and not self.task.sampling.even else 0):
            if (found := optimum.finder.confirm(optimum.point)) and confirm_witness(
                self.task, found, self.outputs
            ):
                break
            ranges, delays = list(optimum.case.delays), optimum.finder.delays(optimum.point)
            for j in self.delayed:
                middle, radius = np.nan_to_num(delays[j], nan=ranges[j][0]), np.ptp(ranges[j]) / 4
                around = middle - radius, middle + radius
                ranges[j] = tuple(np.clip(around, *self.task.structure.delay_ranges[j]).tolist())
            if (nearer := self.solve(replace(optimum.case, delays=tuple(ranges)), optimum, None)) is None:
                break
            optimum = self._spend_outliers(nearer, None)
        return optimum

    def confirm(self, optimum: _Optimum, goal: Goal) -> Witness | None:
        """Confirm an optimum for the whole task. If that fails, solve again at exactly its delays."""
        if (found := optimum.finder.confirm(optimum.point)) is None:
            return None
        if witness := confirm_witness(self.task, found, self.outputs):
            return witness
        delays = np.clip(found.model.delays, *np.transpose(self.task.structure.delay_ranges))
        goal = None if goal is None or goal[0] in self.task.structure.delay_rows else goal
        pinned = self.solve(Case.at(delays.tolist(), optimum.case.dropped), optimum, goal)
        found = pinned.finder.confirm(pinned.point) if pinned else None
        return found and confirm_witness(self.task, found, self.outputs)

    def _cells(self, j: int) -> range:
        return cells_in(*self.task.structure.delay_ranges[j], self.step)

    def _in_cell(self, case: Case, j: int, cell: int) -> Case:
        cells, (least, longest) = self._cells(j), self.task.structure.delay_ranges[j]
        cell = min(max(cell, cells[0]), cells[-1])
        ends = (
            least if cell == cells[0] else cell * self.step,
            longest if cell == cells[-1] else (cell + 1) * self.step,
        )
        return replace(case, delays=(*case.delays[:j], ends, *case.delays[j + 1 :]))

    def _move_delay(self, j: int, optimum: _Optimum, goal: Goal) -> _Optimum:
        """While the optimum lies at the edge of its step, try further steps, by doubling and halving."""
        worse, stride = {-1: self._cells(j)[0] - 1, 1: self._cells(j)[-1] + 1}, 1
        for _ in range(_MOST_MOVES):
            low, high = optimum.case.delays[j]
            share = (2 * optimum.finder.delays(optimum.point)[j] - low - high) / (high - low)
            side, here = 1 if share > 0 else -1, cells_in(low, high, self.step)[0]
            if not (abs(share) > _AT_EDGE and (room := abs(worse[side] - here) // 2)):
                break
            there = here + side * min(stride, room)
            trial = self.solve(self._in_cell(optimum.case, j, there), optimum, goal)
            if trial and trial.value < optimum.value:
                optimum, worse[-side], stride = trial, here, 2 * stride
            else:
                worse[side] = there
        return optimum

    def _drop_samples(self, optimum: _Optimum, goal: Goal) -> _Optimum | None:
        """Free the samples that hold the optimum back, and take those that then move furthest as outliers."""
        bands, dropped = optimum.finder.bands, optimum.case.dropped
        spare = np.array([self.task.outliers - len(dropped[m]) for m in self.outputs])
        sizes = np.abs(optimum.point.noise[:, : len(spare)]) * np.isfinite(bands.y_noise[:, self.outputs])
        if not (active := (sizes >= _AT_EDGE * sizes.max()) & (spare > 0)).any():
            return None

        def solve_without(marks: np.ndarray) -> _Optimum | None:
            more = dict(zip(self.outputs, marks.T, strict=True))
            rows = [
                (*own, *bands.rows[more[m]].tolist()) if m in more else own for m, own in enumerate(dropped)
            ]
            return self.solve(replace(optimum.case, dropped=tuple(rows)), optimum, goal)

        if (free := solve_without(active)) is None:
            return None
        moved = np.abs(free.finder.response(free.point) - bands.y[:, self.outputs])
        moved = np.where(active, moved / bands.y_radius[:, self.outputs], 0.0)
        ranks = np.argsort(np.argsort(-moved, axis=0), axis=0)
        trial = solve_without(active & (ranks < np.maximum(spare // 3, 1)))
        return trial if trial and trial.value < optimum.value else None
