"""The picture of a sweep: bounds and time against the orders of the relaxation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .figures import add_legend, make_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SweepPoint(NamedTuple):
    """One relaxation. `series` names whatever else sets it apart, and `value` is a bound without a proof."""

    order: object
    term_order: object
    series: str
    status: str
    seconds: float
    proved: tuple[float, ...]
    value: float = np.nan


def draw_sweep(points: Sequence[SweepPoint], quantity: str, figure: Figure | None) -> Figure:
    """Lines against the order ρ, one for each term order t and series; with one order, against t."""
    by_order = len({str(point.order) for point in points}) > 1 or points[0].term_order is None
    ticks: dict[str, int] = {}
    lines: dict[str, list[tuple[float, ...]]] = {}
    for point in points:
        x = ticks.setdefault(str(point.order if by_order else point.term_order), len(ticks))
        other = f"t = {point.term_order}, " * bool(point.term_order) if by_order else f"ρ = {point.order}, "
        lines.setdefault(other + point.series, []).append((x, point.value, point.seconds, *point.proved))
    figure, ((left, right),) = make_panels(figure, 1, 2, (9, 4))
    for number, (label, rows) in enumerate(lines.items()):
        places, value, seconds, *proved = np.where(np.isfinite(rows), rows, np.nan).T
        left.plot(places, value, "o:", color=f"C{number}", markerfacecolor="none", markersize=9)
        left.plot(places, np.transpose(proved), "o-", color=f"C{number}", markersize=4)
        right.plot(places, np.where(seconds > 0, seconds, np.nan), "s-", color=f"C{number}", label=label)
    left.plot([], [], "ko-", markersize=4, label="proved")
    if np.isfinite([point.value for point in points]).any():
        left.plot([], [], "ko:", markerfacecolor="none", markersize=9, label="solver's value (not proved)")
    if blank := Counter(
        p.status for p in points if not (np.isfinite(p.value) or np.isfinite(p.proved).all())
    ):
        left.set_title("no value: " + ", ".join(f"{n} {status}" for status, n in blank.items()), size=9)
    left.ticklabel_format(axis="y", useOffset=False)
    if any(point.seconds > 0 for point in points):
        right.set_yscale("log")
    for axes, name in ((left, quantity), (right, "assembly and solve, seconds")):
        axes.set_xticks(list(ticks.values()), list(ticks))
        axes.set(xlabel="order ρ" if by_order else "term order t", ylabel=name)
    add_legend(figure, 3)
    return figure
