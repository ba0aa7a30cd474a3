"""Whether every feasible model, or its closed loop, is stable; and where the poles lie."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from momentsos import clock
from momentsos.algebra import Polynomial
from momentsos.proofs import Cell, Measure, RootCover, dampings, moduli, real_parts, reconcile
from momentsos.runtime import one_blas_thread, stop_on_interrupt

from ..equations.derived.controllers import controller_rows, write_rows
from ..equations.derived.loops import Characteristic
from ..model.interval import Interval
from ..model.structure import Group
from ..search.effort import Effort
from ..search.outcome.inner import witness_slack
from ..search.outcome.outcome import Outcome
from .analysis import Analysis, record_analysis
from .answers import Poles, Stability
from .ranges import check_has_models
from .roots import RootSearch

_MOST_ROUNDS = 25  # Of half-spaces.
_PATIENCE, _PROGRESS = 3, 0.9  # So many rounds that leave this share of the ends' excess are the last.
_ROOM = 0.45  # Of the gap, for each end of a range.
_RESOLUTION = 1e-7  # Of a root's size. Nearer to the imaginary axis, stability stays undecided.
_MEASURES: dict[str, tuple[Measure, Any]] = {"real_part": (real_parts, np.real), "modulus": (moduli, np.abs)}


@np.errstate(all="ignore")
@one_blas_thread()
def analyse_stability(result: Outcome, controller: Any, effort: Effort) -> Analysis[Stability]:
    """See `Result.stability`."""
    check_has_models(result)
    rows = None if controller is None else controller_rows(controller, *result.task.structure.shape)
    return analyse_loop(result, rows, effort)


def analyse_loop(result: Outcome, rows: list[list[Polynomial]] | None, effort: Effort) -> Analysis[Stability]:
    """The same for a controller as `controller_rows` gives it, or for the model alone."""
    task = result.task
    if rows is None:
        subject, functions = "The model", [Characteristic.of_group(task, g) for g in task.structure.groups]
    else:
        subject, functions = "The closed loop", [Characteristic.of_loop(task, rows)]
    searches = [RootSearch(result, function, effort, right=True) for function in functions]
    answer = _decide_stability(searches, subject, effort)
    written = rows and write_rows(rows)
    evidence = {"covers": [search.write_cover() for search in searches if answer.stable]}
    searched = [search.result for search in searches if answer.stable is not None]
    return record_analysis({"kind": "stability", "controller": written}, answer, evidence, result, searched)


def _decide_stability(searches: list[RootSearch], subject: str, effort: Effort) -> Stability:
    cleared = [False]
    with stop_on_interrupt(effort.stop):
        for _ in range(_MOST_ROUNDS):
            # The witnesses come first: they would also show a proof to be false.
            if (found := _find_unstable(searches, subject)) is not None:
                return found
            cleared = [_clear_right_half(search, effort) for search in searches]
            if all(cleared) or effort.over or any(search.cover is None for search in searches):
                break
    if (found := _find_unstable(searches, subject)) is not None:
        return found
    if all(cleared):
        return Stability(True, f"{subject} is stable for every feasible model. That is proved.")
    if any(search.cover is None for search in searches):
        reason = "an interval is infinite, or the loop's gain does not fall below 1 at high frequencies"
    elif effort.over:
        reason = "the time ran out" if effort.late else "the search was interrupted"
    else:
        reason = "some feasible models come too near the limit"
    return Stability(
        None, f"{subject} is stable for every witness, but that is not proved for all: {reason}."
    )


def _find_unstable(searches: list[RootSearch], subject: str) -> Stability | None:
    pairs = [(root, w) for s in searches for w in s.result.witnesses for root in s.roots_of(w.model).tolist()]
    pole, witness = max(pairs, key=lambda pair: (pair[0].real, pair[0].imag), default=(-1 + 0j, None))
    if not pole.real >= 0:
        return None
    text = f"{subject} is not stable for some feasible models: one has a pole at {pole:.4g}."
    return Stability(False, text, witness, pole)


def _clear_right_half(search: RootSearch, effort: Effort) -> bool:
    """Try to prove that no root lies there. Failing that, add a half-space where roots reach furthest."""
    if (cover := search.cover) is None:
        return False
    slowest = 1 / search.result.task.bands.steps.sum()
    piece = cover.furthest(real_parts, 0.0, np.inf, _RESOLUTION * slowest, effort.deadline)
    if piece is not None:
        search.tighten([piece.cell])
    return cover.empty


class _Stretch(NamedTuple):
    """A stretch of a measure that is to be cleared of roots: from `towards`, and up to `limit`.

    `move` has the central member's root that is nearest to it, and the direction in which that would enter.
    """

    measure: Measure
    limit: float
    towards: float
    resolution: float
    move: tuple[complex, complex]

    def clear(self, cover: RootCover, deadline: float) -> Cell | None:
        """Return a cell that resists, if there is one."""
        piece = cover.furthest(self.measure, self.limit, self.towards, self.resolution, deadline)
        return None if piece is None else piece.cell


@np.errstate(all="ignore")
@one_blas_thread()
def analyse_poles(result: Outcome, effort: Effort) -> Analysis[Poles]:
    """See `Result.poles`."""
    before, structure, found, covers = result, result.task.structure, Poles(), []
    check_has_models(result)
    with stop_on_interrupt(effort.stop):
        for done, group in enumerate(structure.groups):
            seconds = clock.left(effort.deadline) / (len(structure.groups) - done)
            share = replace(effort, deadline=clock.now() + seconds)
            search = cover_roots(result, group, share)
            result, channel = search.result, None if structure.common_denominator else next(iter(group.betas))
            covers.append(search.write_cover())
            for kind in _MEASURES:
                for i, interval in enumerate(rank_roots(search, kind, group.order), 1):
                    found[structure.label(f"{kind}{i}", group.output, channel)] = interval
    return record_analysis({"kind": "poles"}, found, {"covers": covers}, before, [result])


def cover_roots(result: Outcome, group: Group, effort: Effort, with_damping: bool = False) -> RootSearch:
    """Enclose a denominator's roots. Each round clears what it can, and adds half-spaces for open ends."""
    search = RootSearch(result, Characteristic.of_group(result.task, group), effort, right=False)
    least, idle, order = np.inf, 0, group.order
    for turn in range(_MOST_ROUNDS if (cover := search.cover) else 0):
        assert cover is not None
        stretches = [free for kind in _MEASURES for free in _list_stretches(search, kind, order, effort.gap)]
        stretches += _list_damping_stretches(search, order, effort.gap) if with_damping else ()
        pairs = [(free, cell) for free in stretches if (cell := free.clear(cover, effort.deadline))]
        excess = sum(abs(np.mean(free.measure(cell)) - free.limit) / free.resolution for free, cell in pairs)
        least, idle = min(least, excess), 0 if excess < _PROGRESS * least else idle + 1
        if not pairs or turn == _MOST_ROUNDS - 1 or idle >= _PATIENCE or effort.over:
            break
        seconds = clock.left(effort.deadline) / 2  # Some time must be left to use the half-spaces.
        if turn:
            search.tighten([cell for _, cell in pairs], seconds)
        else:  # The box lets roots go so far that the cells which resist say little of the set's shape.
            search.limit_moves([free.move for free, _ in pairs], seconds)
    return search


def _span_witnesses(search: RootSearch, kind: str, order: int) -> np.ndarray:
    """The witnesses' range of the least measure, of the next, and so on."""
    values = [np.sort(_MEASURES[kind][1](search.roots_of(w.model))) for w in search.result.witnesses]
    table = np.array([np.full(order, np.nan), *values])
    return np.column_stack([np.fmin.reduce(table), np.fmax.reduce(table)])


def _list_stretches(search: RootSearch, kind: str, order: int, gap: float) -> Iterator[_Stretch]:
    """Each side of each group of roots whose ranges overlap."""
    assert search.cover is not None
    measure, function = _MEASURES[kind]
    inner, central = _span_witnesses(search, kind, order), search.cover.family.central_roots()[0]
    inner = inner if search.result.witnesses else np.sort(function(central))[:, None] * [1, 1]
    groups = np.array(
        [(own[0, 0], own[-1, 1]) for own in np.split(inner, np.flatnonzero(inner[1:, 0] > inner[:-1, 1]) + 1)]
    )
    between = [-np.inf, *(groups[1:, 0] + groups[:-1, 1]) / 2, np.inf]
    slowest = 1 / search.result.task.bands.steps.sum()
    for (low, high), below, above in zip(groups.tolist(), between, between[1:], strict=False):
        room = max(_ROOM * gap * (high - low), _RESOLUTION * max(abs(low), abs(high), slowest))
        for limit, towards in (
            (max(low - room, (low + below) / 2), below),
            (min(high + room, (high + above) / 2), above),
        ):
            sign = np.sign(towards - limit)
            distances = sign * (limit - function(central))
            root = central[np.argmin(np.where(distances >= 0, distances, np.inf))]
            yield _Stretch(
                measure, limit, towards, room / 8, (root, sign * (root if kind == "modulus" else 1))
            )


def _list_damping_stretches(search: RootSearch, order: int, gap: float) -> Iterator[_Stretch]:
    """Each side of the damping of each pair that is complex, and apart in modulus, in all witnesses."""
    assert search.cover is not None
    central = sorted(search.cover.family.central_roots()[0], key=abs)
    roots = np.array([central, *(sorted(search.roots_of(w.model), key=abs) for w in search.result.witnesses)])
    sizes = np.pad(np.abs(roots), ((0, 0), (1, 1)), constant_values=(0.0, np.inf))
    for k in range(order - 1):
        ring = sizes[:, k + 1].min(), sizes[:, k + 2].max()
        if not (roots[:, k].imag.all() and sizes[:, k].max() < ring[0] and ring[1] < sizes[:, k + 3].min()):
            continue
        root = complex(central[k].real, abs(central[k].imag))
        reached = -abs(root) * roots[:, k].real / sizes[:, k + 1]
        measure = partial(_measure_damping, ring, abs(root), reached[0])
        room = max(_ROOM * gap * np.ptp(reached), _RESOLUTION * abs(root))
        for end, sign in ((reached.min(), -1), (reached.max(), 1)):
            yield _Stretch(measure, end + sign * room, sign * np.inf, room / 8, (root, sign * 1j * root))


def _measure_damping(
    ring: tuple[float, float], scale: float, other: float, cell: Cell
) -> tuple[float, float]:
    """The damping times `scale`, which makes it a distance. Cells off a ring of moduli count as `other`."""
    (near, far), (low, high) = moduli(cell), dampings(cell)
    return (scale * low, scale * high) if near <= ring[1] and far >= ring[0] else (other, other)


def rank_roots(search: RootSearch, kind: str, order: int) -> Iterator[Interval]:
    """The range of the least "real_part" or "modulus" of a denominator's poles, of the next, and so on."""
    measure, inner = _MEASURES[kind][0], _span_witnesses(search, kind, order)
    least = 0.0 if measure is moduli else -np.inf
    outer = (
        np.tile([least, np.inf], (order, 1)) if search.cover is None else search.cover.bound_by_rank(measure)
    )
    # A root of multiplicity n has the n-th root of its coefficients' error.
    slack = (
        witness_slack(search.result.task) ** (1 / max(order, 2))
        * np.abs(_span_witnesses(search, "modulus", order)).max()
    )
    for proved, reached in zip(outer, inner, strict=True):
        yield Interval(*reconcile(proved, reached, slack, "this pole"), *reached.tolist())
