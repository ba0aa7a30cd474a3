"""Gains, time constants, natural frequencies and damping ratios: a search for each ratio that they need."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.proofs import dampings, moduli

from ..equations.derived.poles import dominant_time_constant, pole_characteristics, reciprocal
from ..errors import InputError
from ..model.expressions import Expression
from ..model.interval import Interval
from ..model.modes import Mode, modes
from ..model.structure import Group
from ..search.effort import Effort
from ..search.energy.resuming import RatioSearch
from ..search.outcome.outcome import Outcome, Status
from ..tables import html_table, interval_rows, text_table
from .ranges import range_within
from .response import typical_model
from .roots import RootSearch
from .stability import narrowed, ranked


class Characteristics(dict[str, Interval]):
    """An `Interval` for each name, such as "dc_gain" or "damping[1,2]". It prints as a table."""

    searches: tuple[RatioSearch, ...] = ()
    """The steps behind these ranges, as far as they are kept. `save` writes those of gains and damping."""

    def to_list(self) -> list[dict[str, Any]]:
        """For JSON, in the form of a result's parameters."""
        return [{"name": name, **interval.to_dict()} for name, interval in self.items()]

    def __repr__(self) -> str:
        return text_table(interval_rows("characteristic", self))

    def _repr_html_(self) -> str:
        return html_table(interval_rows("characteristic", self))


@np.errstate(all="ignore")
def characteristics(result: Outcome, gap: float, time_limit: float | None) -> Characteristics:
    """See `Result.characteristics`."""
    effort, structure = Effort.of(gap, time_limit), result.task.structure
    if result.status is Status.FALSIFIED:
        raise InputError("a falsified result has no model, so it has no characteristics")
    searches = sum(len(g.betas) + (3 if g.order > 1 else 0) for g in structure.groups)

    def share(count: int = 1) -> Effort:
        nonlocal searches
        seconds, searches = clock.left(effort.deadline) * count / max(searches, count), searches - count
        return replace(effort, deadline=clock.now() + seconds)

    def ranger(numerator: Expression, denominator: Expression) -> Interval:
        interval, steps = range_within(result, numerator, denominator, share())
        found.searches += tuple(steps)
        return interval

    found, rows = Characteristics(), np.hstack([result.outer, result.inner]).tolist()
    for group in structure.groups:
        if has_gain := group.alpha[0] in result.task.constraints.listed:  # An integrator has none.
            for j, beta in group.betas.items():
                ratio = structure.names[beta[0]], structure.names[group.alpha[0]]
                found[structure.label("dc_gain", group.output, j)] = ranger(*ratio)
        alphas, own = {structure.names[i]: Interval(*rows[i]) for i in group.alpha}, {}
        if group.order <= 2:
            witnessed = np.array([witness.model.values[group.alpha] for witness in result.witnesses])
            own = dict(pole_characteristics(alphas, witnessed, ranger))
        elif np.isfinite(result.outer[group.alpha]).all():
            own = dict(_by_rank(narrowed(result, group, share(3)), _modes(result, group), group))
        if has_gain and group.order > 1 and result.witnesses:
            slowest = next((m.name for m in _modes(result, group) if m.ranks == (0,)), None)
            if slowest and slowest not in own and (ends := dominant_time_constant(list(alphas), ranger)):
                own = {slowest: ends} | own
        channel = None if structure.common_denominator else next(iter(group.betas))
        found |= {structure.label(name, group.output, channel): ends for name, ends in own.items()}
    return found


def _modes(result: Outcome, group: Group) -> list[Mode]:
    best = result.least_squares
    return list(modes((best.model if best else typical_model(result)).values[group.alpha]))


def _by_rank(search: RootSearch, named: list[Mode], group: Group) -> Iterator[tuple[str, Interval]]:
    """For every feasible model: 1/|p|, |p| and −Re p/|p|, of its poles with the ranks that a mode has."""
    if (cover := search.cover) is None:
        return
    sizes = list(ranked(search, "modulus", group.order))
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
