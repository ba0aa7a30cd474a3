"""Gains, time constants, natural frequencies and damping ratios: a search for each ratio that they need."""

from dataclasses import replace
from typing import Any

import numpy as np

from momentsos import clock

from ...data.errors import InputError
from ...data.interval import Interval
from ...effort import Effort
from ...model.expressions import Expression
from ...outcome.cells import interval_rows
from ...outcome.outcome import Outcome, Status
from ...outcome.tables import html_table, text_table
from ...proof.derived.poles import pole_characteristics
from .ranges import range_within


class Characteristics(dict[str, Interval]):
    """An `Interval` for each name, such as "dc_gain" or "damping[1,2]". It prints as a table."""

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
    searches = sum(len(g.betas) + {1: 0, 2: 3}.get(g.order, 0) for g in structure.groups)

    def ranger(numerator: Expression, denominator: Expression) -> Interval:
        nonlocal searches
        share, searches = clock.left(effort.deadline) / max(searches, 1), searches - 1
        return range_within(result, numerator, denominator, replace(effort, deadline=clock.now() + share))

    found = Characteristics()
    for group in structure.groups:
        if group.alpha[0] in result.task.constraints.listed:  # An integrator has no gain.
            for j, beta in group.betas.items():
                ratio = structure.names[beta[0]], structure.names[group.alpha[0]]
                found[structure.label("dc_gain", group.output, j)] = ranger(*ratio)
        channel = None if structure.common_denominator else next(iter(group.betas))
        rows = np.hstack([result.outer, result.inner]).tolist()
        alphas = {structure.names[i]: Interval(*rows[i]) for i in group.alpha}
        witnessed = np.array([witness.model.values[group.alpha] for witness in result.witnesses])
        for name, interval in pole_characteristics(alphas, witnessed, ranger):
            found[structure.label(name, group.output, channel)] = interval
    return found
