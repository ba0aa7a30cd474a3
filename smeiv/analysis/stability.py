"""Whether every feasible model, or its closed loop, is stable; and where the poles lie."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from momentsos import clock
from momentsos.proofs import Measure, moduli, real_parts, reconciled
from momentsos.runtime import stop_on_interrupt

from ..equations.derived.controllers import controller_rows
from ..equations.derived.loops import Characteristic
from ..model.interval import Interval
from ..model.structure import Group
from ..search.effort import Effort
from ..search.outcome.inner import witness_slack
from ..search.outcome.outcome import Outcome
from .ranges import check_has_models
from .roots import RootSearch
from .stability_verdict import Poles, Stability

_MOST_ROUNDS = 25  # Of half-spaces.
_PATIENCE, _PROGRESS = 3, 0.9  # So many rounds that leave this share of the ends' excess are the last.
_RESOLUTION = 1e-7  # Of a root's size. Nearer to the imaginary axis, stability stays undecided.
_NO_ERROR_MODEL = (
    "Nothing is proved of the loop: fit chose the order from the data, and a mode too fast or too weak to "
    "show in them can make a loop unstable. If you know the plant's structure, give it to identify."
)
_MEASURES: dict[str, tuple[Measure, Any]] = {"real_part": (real_parts, np.real), "modulus": (moduli, np.abs)}


@np.errstate(all="ignore")
def stability(result: Outcome, controller: Any, time_limit: float | None) -> Stability:
    """See `Result.stability`."""
    task, effort = result.task, Effort.of(1.0, time_limit)
    check_has_models(result)
    if controller is None:
        subject, functions = "The model", [Characteristic.of_group(task, g) for g in task.structure.groups]
    else:
        rows = controller_rows(controller, *task.structure.shape)
        subject, functions = "The closed loop", [Characteristic.of_loop(task, rows)]
        if result.choices:
            return Stability(None, _NO_ERROR_MODEL)
    searches = [RootSearch(result, function, effort, right=True) for function in functions]
    with stop_on_interrupt(effort.stop):
        for _ in range(_MOST_ROUNDS):
            # The witnesses come first: they would also show a proof to be false.
            if (found := _unstable(searches, subject)) is not None:
                return found
            cleared = [_right_half_cleared(search, effort) for search in searches]
            if all(cleared) or effort.over or any(search.cover is None for search in searches):
                break
    if (found := _unstable(searches, subject)) is not None:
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


def _unstable(searches: list[RootSearch], subject: str) -> Stability | None:
    pairs = [(root, w) for s in searches for w in s.result.witnesses for root in s.roots_of(w.model).tolist()]
    pole, witness = max(pairs, key=lambda pair: (pair[0].real, pair[0].imag), default=(-1 + 0j, None))
    if not pole.real >= 0:
        return None
    text = f"{subject} is not stable for some feasible models: one has a pole at {pole:.4g}."
    return Stability(False, text, witness, pole)


def _right_half_cleared(search: RootSearch, effort: Effort) -> bool:
    """Otherwise it adds a half-space where the roots reach furthest."""
    if (cover := search.cover) is None:
        return False
    slowest = 1 / search.result.task.bands.steps.sum()
    piece = cover.furthest(real_parts, 0.0, np.inf, _RESOLUTION * slowest, effort.deadline)
    if piece is not None:
        search.tighten([piece.cell])
    return cover.empty


class _Free(NamedTuple):
    """A stretch of a measure that is to be cleared of roots: from `towards`, and up to `limit`."""

    measure: Measure
    limit: float
    towards: float
    resolution: float


@np.errstate(all="ignore")
def poles(result: Outcome, gap: float, time_limit: float | None) -> Poles:
    """See `Result.poles`."""
    effort, structure, found = Effort.of(gap, time_limit), result.task.structure, Poles()
    check_has_models(result)
    with stop_on_interrupt(effort.stop):
        for done, group in enumerate(structure.groups):
            seconds = clock.left(effort.deadline) / (len(structure.groups) - done)
            share = replace(effort, deadline=clock.now() + seconds)
            search = narrowed(result, group, share)
            result, channel = search.result, None if structure.common_denominator else next(iter(group.betas))
            for kind in _MEASURES:
                for i, interval in enumerate(ranked(search, kind, group.order), 1):
                    found[structure.label(f"{kind}{i}", group.output, channel)] = interval
    return found


def narrowed(result: Outcome, group: Group, effort: Effort) -> RootSearch:
    """After rounds that clear what the half-spaces allow, and add one for each end that is still open."""
    search = RootSearch(result, Characteristic.of_group(result.task, group), effort, right=False)
    least, idle, order = np.inf, 0, group.order
    for last in np.arange(_MOST_ROUNDS) == _MOST_ROUNDS - 1 if (cover := search.cover) else ():
        assert cover is not None
        stretches = [free for kind in _MEASURES for free in _stretches(search, kind, order, effort.gap)]
        pairs = [(free, piece) for free in stretches if (piece := cover.furthest(*free, effort.deadline))]
        excess = sum(
            abs(np.mean(free.measure(piece.cell)) - free.limit) / free.resolution for free, piece in pairs
        )
        least, idle = min(least, excess), 0 if excess < _PROGRESS * least else idle + 1
        if not pairs or last or idle >= _PATIENCE or effort.over:
            break
        # Some time must be left to use the half-spaces.
        search.tighten([piece.cell for _, piece in pairs], clock.left(effort.deadline) / 2)
    return search


def _inner(search: RootSearch, kind: str, order: int) -> np.ndarray:
    """The witnesses' range of the least measure, of the next, and so on."""
    values = [np.sort(_MEASURES[kind][1](search.roots_of(w.model))) for w in search.result.witnesses]
    table = np.array([np.full(order, np.nan), *values])
    return np.column_stack([np.fmin.reduce(table), np.fmax.reduce(table)])


def _stretches(search: RootSearch, kind: str, order: int, gap: float) -> Iterator[_Free]:
    """Each side of each group of roots whose ranges overlap."""
    assert search.cover is not None
    measure, function = _MEASURES[kind]
    inner, central = _inner(search, kind, order), search.cover.family.central_roots()[0]
    inner = inner if search.result.witnesses else np.sort(function(central))[:, None] * [1, 1]
    groups = np.array(
        [(own[0, 0], own[-1, 1]) for own in np.split(inner, np.flatnonzero(inner[1:, 0] > inner[:-1, 1]) + 1)]
    )
    between = [-np.inf, *(groups[1:, 0] + groups[:-1, 1]) / 2, np.inf]
    slowest = 1 / search.result.task.bands.steps.sum()
    for (low, high), below, above in zip(groups.tolist(), between, between[1:], strict=False):
        room = max(0.45 * gap * (high - low), _RESOLUTION * max(abs(low), abs(high), slowest))
        for limit, towards in (
            (max(low - room, (low + below) / 2), below),
            (min(high + room, (high + above) / 2), above),
        ):
            yield _Free(measure, limit, towards, room / 8)


def ranked(search: RootSearch, kind: str, order: int) -> Iterator[Interval]:
    """The range of the least "real_part" or "modulus" of a denominator's poles, of the next, and so on."""
    measure, inner = _MEASURES[kind][0], _inner(search, kind, order)
    least = 0.0 if measure is moduli else -np.inf
    outer = np.tile([least, np.inf], (order, 1)) if search.cover is None else search.cover.ranked(measure)
    # A root of multiplicity n has the n-th root of its coefficients' error.
    slack = (
        witness_slack(search.result.task) ** (1 / max(order, 2))
        * np.abs(_inner(search, "modulus", order)).max()
    )
    for proved, reached in zip(outer, inner, strict=True):
        yield Interval(*reconciled(proved, reached, slack, "this pole"), *reached.tolist())
