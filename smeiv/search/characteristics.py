"""Gains, time constants, natural frequencies and damping ratios, with proved ranges.

Each follows from the range of a ratio of polynomials, by interval arithmetic with directed rounding.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from mpmath import iv

from momentsos import clock
from momentsos.proofs import reconciled

from ..data.errors import InputError
from ..effort import Effort
from ..model.expressions import parameter
from ..model.structure import Group
from ..outcome.interval import Interval, interval_rows
from ..outcome.outcome import Outcome, Status
from ..outcome.tables import html_table, text_table
from .derived import range_within

_SLACK = 1e-7  # Near critical damping, a witness's poles have the square root of its rounding error.

Ranger = Callable[[Any, Any], Interval]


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

    def ranger(numerator: Any, denominator: Any) -> Interval:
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
        for name, interval in _of_poles(result, group, ranger):
            found[structure.label(name, group.output, channel)] = interval
    return found


def _of_poles(result: Outcome, group: Group, ranger: Ranger) -> Iterator[tuple[str, Interval]]:
    if group.order > 2:
        return
    alphas = [Interval(*row) for row in np.hstack([result.outer, result.inner])[group.alpha].tolist()]
    if group.order == 1 or alphas[0][:2] == (0.0, 0.0):
        if alphas[-1].lower > 0:
            yield "time_constant", _mapped(lambda x: 1 / x, alphas[-1])
        return
    if not alphas[0].lower > 0:
        return
    a0, a1 = (parameter(result.task.structure.names[i]) for i in group.alpha)
    models = [tuple(map(iv.mpf, w.model.values[group.alpha].tolist())) for w in result.witnesses]
    yield "natural_frequency", _mapped(iv.sqrt, alphas[0])
    outer, reached = (
        _box(alphas[1]) / (2 * iv.sqrt(_box(alphas[0]))),
        [y / (2 * iv.sqrt(x)) for x, y in models],
    )
    if alphas[1].lower >= 0 or alphas[1].upper <= 0:
        square, sign = ranger(a1**2, 4 * a0), 1 if alphas[1].lower >= 0 else -1
        outer = _common(outer, sign * iv.sqrt(_common(_box(square), iv.mpf([0, math.inf]))))
        reached += [sign * iv.sqrt(x) for x in _inner_ends(square)]
    yield "damping", (damping := _interval(outer, reached))
    if damping.lower < 1:
        return
    speeds, total = [], _box(alphas[1])
    for sign in (-1, 1):
        speed = iv.sqrt(_box(alphas[0])) * (outer + iv.sqrt(outer**2 - 1)) ** sign
        reached = [(y + sign * iv.sqrt(abs(y**2 - 4 * x))) / 2 for x, y in models]
        if math.isfinite(middle := float(speed.mid)) and 0 not in (slope := total - 2 * middle):
            # The speed p of a pole solves p² − α₁p + α₀ = 0, so p − c = (c² − α₁c + α₀)/(α₁ − p − c) for
            # any c. With the denominator α₁ − 2c of Newton's step, that is a ratio which a search can bound.
            step = ranger(a0 + (middle - a1) * middle, a1 - 2 * middle)
            speed = _root(_box(step), middle, speed, slope)
            reached += [_root(x, middle, speed, slope) for x in _inner_ends(step)]
        speeds.append((speed, reached))
    for name, (speed, reached), (other, _) in zip(("slow", "fast"), speeds, speeds[::-1], strict=True):
        yield f"{name}_time_constant", _interval(1 / _common(speed, total - other), [1 / p for p in reached])


def _root(step: Any, middle: float, speed: Any, slope: Any) -> Any:
    """Narrow `speed` to the poles whose Newton step from `middle` lies in `step`."""
    for _ in range(8):
        speed = _common(speed, middle + step / (1 - (speed - middle) / slope))
    return speed


def _box(interval: Interval) -> Any:
    return iv.mpf([interval.lower, interval.upper])


def _common(a: Any, b: Any) -> Any:
    """Two enclosures of one quantity can be disjoint only if no model is feasible."""
    return iv.mpf(sorted([max(a.a, b.a), min(a.b, b.b)]))


def _inner_ends(interval: Interval) -> list[Any]:
    return [iv.mpf(end) for end in interval[2:] if math.isfinite(end)]


def _mapped(function: Callable[[Any], Any], interval: Interval) -> Interval:
    return _interval(function(_box(interval)), [function(end) for end in _inner_ends(interval)])


def _interval(outer: Any, reached: list[Any]) -> Interval:
    """The outer ends rounded outward, and inner ends that the enclosures of feasible values pass."""
    lower, upper = math.nextafter(float(outer.a), -math.inf), math.nextafter(float(outer.b), math.inf)
    lower = max(lower, 0.0) if outer.a >= 0 else lower
    if not reached:
        return Interval(lower, upper)
    inner = np.sort([min(float(x.b) for x in reached), max(float(x.a) for x in reached)])
    ends = reconciled(np.array([lower, upper]), inner, _SLACK * np.abs(inner).max(), "this characteristic")
    return Interval(*ends, *inner.tolist())
