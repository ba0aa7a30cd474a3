"""Gains, time constants, natural frequencies and damping ratios: a search for each ratio that they need."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.proofs import dampings, moduli
from momentsos.runtime import one_blas_thread

from ..equations.derived.poles import dominant_time_constant, pole_characteristics, reciprocal
from ..errors import InputError
from ..model.expressions import Expression
from ..model.interval import Interval
from ..model.modes import Mode, modes
from ..model.structure import Group
from ..search.effort import Effort
from ..search.outcome.outcome import Outcome, Status
from .analysis import Analysis, record_analysis
from .answers import Characteristics
from .ranges import bound_expression
from .response import typical_model
from .roots import RootSearch
from .stability import cover_roots, rank_roots

# What a quantity counts as when the time is shared out, in searches that go on from tight lemmas.
_LOOSE_GAIN_SEARCHES = 15  # From lemmas that bound nothing, a gain needs a whole search of its own.
_POLE_SEARCHES = 3  # For all poles of one denominator.


@np.errstate(all="ignore")
@one_blas_thread()
def analyse_characteristics(result: Outcome, effort: Effort) -> Analysis[Characteristics]:
    """See `Result.characteristics`."""
    if result.status is Status.FALSIFIED:
        raise InputError("a falsified result has no model, so it has no characteristics")
    structure, searches = result.task.structure, _Searches(result, effort)
    found, hints = Characteristics(), []
    for group in structure.groups:
        if has_gain := group.alpha[0] in result.task.constraints.listed:  # An integrator has none.
            for j, beta in group.betas.items():
                ratio = structure.names[beta[0]], structure.names[group.alpha[0]]
                found[structure.label("dc_gain", group.output, j)] = searches.bound_gain(group, *ratio)
        own, evidence = searches.bound_modes(group, has_gain)
        channel = None if structure.common_denominator else next(iter(group.betas))
        found |= {structure.label(name, group.output, channel): ends for name, ends in own.items()}
        hints.append(evidence)
    return record_analysis({"kind": "characteristics"}, found, {"groups": hints}, result, searches.searched)


class _Searches:
    """Searches that each go on from one result, and share the time. `searched` has that result after each."""

    def __init__(self, result: Outcome, effort: Effort) -> None:
        self._result = result
        self._effort = effort
        self._left = sum(
            self._weigh_gain(group) * len(group.betas) + _POLE_SEARCHES * (group.order > 1)
            for group in result.task.structure.groups
        )
        self.searched: list[Outcome] = []

    def _weigh_gain(self, group: Group) -> float:
        return _LOOSE_GAIN_SEARCHES ** self._result.measure_looseness(group.output)

    def _take_time(self, count: float) -> Effort:
        seconds = clock.left(self._effort.deadline) * count / max(self._left, count)
        self._left -= count
        return replace(self._effort, deadline=clock.now() + seconds)

    def bound_gain(self, group: Group, numerator: str, denominator: str) -> Interval:
        """Give the range of a static gain."""
        return self.bound(numerator, denominator, self._weigh_gain(group))

    def bound(self, numerator: Expression, denominator: Expression, count: float = 1) -> Interval:
        """Give the range of a ratio, in the time of so many searches."""
        _, interval, searched = bound_expression(self._result, numerator, denominator, self._take_time(count))
        self.searched.append(searched)
        return interval

    def bound_modes(self, group: Group, has_gain: bool) -> tuple[dict[str, Interval], dict[str, Any]]:
        """Give the ranges for one denominator's poles, and the hints for the exact checker."""
        result, names = self._result, self._result.task.structure.names
        rows = np.hstack([result.outer, result.inner]).tolist()
        alphas = {names[i]: Interval(*rows[i]) for i in group.alpha}
        found, middles, ranks, cover = dict[str, Interval](), dict[str, float](), {}, None
        if group.order <= 2:
            witnessed = np.array([witness.model.values[group.alpha] for witness in result.witnesses])
            found = dict(pole_characteristics(alphas, witnessed, self.bound, middles))
        elif np.isfinite(result.outer[group.alpha]).all():
            search = cover_roots(result, group, self._take_time(_POLE_SEARCHES), with_damping=True)
            named = _modes(result, group)
            found, cover = dict(_bound_by_rank(search, named, group)), search.write_cover()
            ranks = {mode.name: mode.ranks for mode in named if mode.name in found}
            self.searched.append(search.result)
        if has_gain and group.order > 1 and result.witnesses:
            slowest = next((m.name for m in _modes(result, group) if m.ranks == (0,)), None)
            if (
                slowest
                and slowest not in found
                and (ends := dominant_time_constant(list(alphas), self.bound))
            ):
                found, ranks[slowest] = {slowest: ends} | found, (0,)
        return found, {"middles": middles, "ranks": ranks, "cover": cover}


def _modes(result: Outcome, group: Group) -> list[Mode]:
    best = result.least_squares
    return list(modes((best.model if best else typical_model(result)).values[group.alpha]))


def _bound_by_rank(search: RootSearch, named: list[Mode], group: Group) -> Iterator[tuple[str, Interval]]:
    """For every feasible model: 1/|p|, |p| and −Re p/|p|, of its poles with the ranks that a mode has."""
    if (cover := search.cover) is None:
        return
    sizes = list(rank_roots(search, "modulus", group.order))
    poles = [sorted(search.roots_of(witness.model), key=abs) for witness in search.result.witnesses]
    for mode in named:
        first, last = sizes[mode.ranks[0]], sizes[mode.ranks[-1]]
        damping = cover.hull(dampings, moduli, first.lower, last.upper)
        if mode.kind == "time_constant" and damping[0] > 0:
            yield mode.name, reciprocal(first)
        elif mode.kind == "natural_frequency":
            yield mode.name, Interval(first.lower, last.upper, first.inner_lower, last.inner_upper)
        elif mode.kind == "damping":
            reached = np.clip([-own[k].real / abs(own[k]) for own in poles for k in mode.ranks], *damping)
            yield mode.name, Interval(*damping, *(np.sort(reached)[[0, -1]].tolist() if poles else ()))
