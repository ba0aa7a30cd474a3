"""A picture for each part that has one. A triangle marks a measurement cut short by its limit."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .ratios import LIMITED, Row


def _curve(axes: Any, rows: Sequence[Row], x: str, y: str, label: str) -> None:
    (drawn,) = axes.plot([row[x] for row in rows], [row[y] for row in rows], ".-", label=label)
    if limited := [row for row in rows if row.get("status") == LIMITED]:
        points = [row[x] for row in limited], [row[y] for row in limited]
        axes.plot(*points, "^", color=drawn.get_color(), label=f"{label}, stopped by the limit")
    axes.set(xscale="log", yscale="log", xlabel=x, ylabel=y)
    axes.legend()


def _solvers(figure: Figure, rows: Sequence[Row]) -> None:
    axes, cases = figure.subplots(), list(dict.fromkeys(row["case"] for row in rows))
    for i, solver in enumerate(dict.fromkeys(row["solver"] for row in rows)):
        axes.plot([], [], "o", color=f"C{i}", label=solver)
        for row in (row for row in rows if row["solver"] == solver):
            marker = {"optimal": "o", LIMITED: "^"}.get(row["status"], "x")
            axes.plot(cases.index(row["case"]), row["seconds"], marker, color=f"C{i}")
    axes.set_xticks(range(len(cases)), cases, rotation=30, ha="right")
    axes.set(
        yscale="log", ylabel="seconds", title="triangle: stopped by the limit; cross: inaccurate or failed"
    )
    figure.legend(loc="outside right upper")


def _orders(figure: Figure, rows: Sequence[Row]) -> None:
    """Width and time for the first parameter of the first example."""
    own = [row for row in rows if row["example"] == "order2"]
    ends: dict[tuple[Any, ...], dict[str, Row]] = {}
    for row in (row for row in own if row["parameter"] == own[0]["parameter"]):
        ends.setdefault((row["term"], row["ρ"], row["t"]), {})[row["side"]] = row

    def width(pair: dict[str, Row]) -> float:
        lower, upper = (pair.get(side, {}).get("bound") for side in ("lower", "upper"))
        return math.inf if lower is None or upper is None else upper - lower

    unit, (left, right) = width(ends.pop((None, 0, 1))), figure.subplots(1, 2, sharex=True)
    places = sorted({key[1:] for key in ends})
    for i, term in enumerate(dict.fromkeys(key[0] for key in ends)):
        right.plot([], [], "o", color=f"C{i}", label=term)
        for key, pair in ((key, pair) for key, pair in ends.items() if key[0] == term):
            x = places.index(key[1:]) + 0.2 * i - 0.1
            if all("seconds" in row for row in pair.values()):
                right.plot(x, sum(row["seconds"] for row in pair.values()), "o", color=f"C{i}")
                if math.isfinite(width(pair)):
                    left.plot(x, width(pair) / unit, "o", color=f"C{i}")
                else:
                    left.plot(x, 0.96, "^", color=f"C{i}", transform=left.get_xaxis_transform())
    left.set_xticks(range(len(places)), [f"{order}, {t}" for order, t in places])
    left.margins(y=0.2)
    left.set(xlabel="ρ, t", ylabel="width / the default method's", title="triangle: no finite interval")
    right.set(xlabel="ρ, t", ylabel="seconds for both ends", yscale="log")
    right.legend()


def draw(folder: Path, part: str, rows: Sequence[Row]) -> None:
    """Write PART.png, if the part has a picture."""

    def having(**wanted: str) -> list[Row]:
        return [row for row in rows if wanted.items() <= row.items() and row.get("seconds", 0) > 0]

    figure = Figure((10, 3.6), layout="constrained")
    if part == "scaling":
        for axes, key in zip(figure.subplots(1, 2), ("seconds", "peak MB"), strict=True):
            _curve(axes, having(table="scaling"), "samples", key, "one solve")
    elif part == "assembly":
        axes = figure.subplots()
        for tool in dict.fromkeys(row["tool"] for row in rows):
            _curve(axes, having(tool=tool), "variables", "seconds", tool)
    elif part == "engine":
        _solvers(figure, having(table="engine"))
    elif part == "relaxations":
        _orders(figure, rows)
    else:
        return
    figure.savefig(folder / f"{part}.png", dpi=120)
