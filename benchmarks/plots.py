"""A picture for each part that has one. Hatching or a triangle marks a measurement cut short by its limit."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .ratios import LIMITED, Row


def _bars(axes: Any, rows: Sequence[Row], label: Callable[[Row], str], title: str) -> None:
    for place, row in enumerate(rows):
        axes.barh(place, row["seconds"], color="C0", hatch="//" if row["status"] == LIMITED else None)
    axes.set_yticks(range(len(rows)), [label(row) for row in rows])
    axes.set(xscale="log", xlabel="seconds (hatched: stopped by the limit)", title=title)
    axes.tick_params(which="minor", labelbottom=False)
    axes.invert_yaxis()


def _curve(axes: Any, rows: Sequence[Row], x: str, y: str, label: str) -> None:
    (drawn,) = axes.plot([row[x] for row in rows], [row[y] for row in rows], ".-", label=label)
    if limited := [row for row in rows if row.get("status") == LIMITED]:
        points = [row[x] for row in limited], [row[y] for row in limited]
        axes.plot(*points, "^", color=drawn.get_color(), label=f"{label}, stopped by the limit")
    axes.set(xscale="log", yscale="log", xlabel=x, ylabel=y)
    axes.legend()


def draw(folder: Path, part: str, rows: Sequence[Row]) -> None:
    """Write PART.png, if the part has a picture."""

    def having(**wanted: str) -> list[Row]:
        return [row for row in rows if wanted.items() <= row.items() and row.get("seconds", 0) > 0]

    figure = Figure((10, 3.6), layout="constrained")
    if part == "solvers":
        for axes, case in zip(figure.subplots(1, 2), ("order2", "order3"), strict=True):
            _bars(axes, having(case=case), lambda row: row["solver"], f"{case}, one solve")
    elif part == "methods":
        left, right = figure.subplots(1, 2)
        _bars(left, having(table="jobs"), lambda row: f"{row['case']}, {row['goal %']:g} %", "default method")
        _bars(right, having(table="rivals"), lambda row: f"{row['method']} on {row['workers']}", "order2")
    elif part == "scaling":
        for axes, key in zip(figure.subplots(1, 2), ("seconds", "peak MB"), strict=True):
            for table, label in (("scaling-solve", "one solve"), ("scaling-job", "whole job")):
                _curve(axes, having(table=table), "samples", key, label)
    elif part == "assembly":
        axes = figure.subplots()
        for tool in dict.fromkeys(row["tool"] for row in rows):
            _curve(axes, having(tool=tool), "variables", "seconds", tool)
    else:
        return
    figure.savefig(folder / f"{part}.png", dpi=120)
