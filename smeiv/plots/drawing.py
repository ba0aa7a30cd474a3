"""What the plots have in common: colours, safe labels, the models to show, and thinning."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from momentsos.display import make_panels

from ..errors import InputError
from ..model.simulation.model import Witness
from ..printable import printable
from ..search.outcome.outcome import Outcome

# Colours that stay apart for readers who are colour-blind.
PROVED = "#0072B2"
SAMPLED = "#E69F00"
MEASURED = "#333333"
ALERT = "#CC3311"
WIDTH = 9  # Of a figure, in inches.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # A $ in a name begins no formula.
NOT_A_WITNESS = "least-squares fit (not a witness)"
_PIXELS = 800  # Across a plot. A longer record is drawn in so many stretches.


def check_result(result: Outcome) -> None:
    """Refuse anything but a result."""
    if not isinstance(result, Outcome):
        raise InputError(f"expected a smeiv.Result to plot, not {type(result).__name__}")


def shorten_name(name: str) -> str:
    """A column's name, short enough for an axis. Draw it with `AS_TEXT`."""
    text = printable(name)
    return text if len(text) <= 28 else f"{text[:27]}…"


def show_message(axes: Any, text: str) -> None:
    """Put a sentence in place of a plot."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, **AS_TEXT)


def channel_panels(
    result: Outcome, figure: Figure | None, height: float, stacked: int = 1, **options: Any
) -> tuple[Figure, list[tuple[int, int, Any]]]:
    """A figure with `stacked` axes for each channel, together `height` inches high and titled.

    Returns the output, the input and the axes of each channel that the model has.
    """
    record, structure = result.task.record, result.task.structure
    rows, columns = structure.shape
    size = max(WIDTH, 2.5 * columns), 1 + height * rows
    figure, table = make_panels(figure, stacked * rows, columns, size, **options)
    present = []
    for m, j in np.ndindex(rows, columns):
        stack = table[stacked * m : stacked * (m + 1), j]
        name = f"{shorten_name(record.input_names[j])} → {shorten_name(record.output_names[m])}"
        if structure.orders[m][j]:
            stack[0].set_title(name, size=10, **AS_TEXT)
            present.append((m, j, stack))
        else:
            show_message(stack[0], f"{name}\nno channel")
            for axes in stack[1:]:
                axes.set_axis_off()
    return figure, present


def extreme_witnesses(result: Outcome, positions: np.ndarray) -> list[Witness]:
    """The witnesses that give an inner end of a parameter at one of these positions."""
    if not result.witnesses:
        return []
    values = np.array([witness.model.values[positions] for witness in result.witnesses])
    ends = np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])
    return [result.witnesses[i] for i in np.unique(ends[np.tile(np.ptp(values, axis=0) > 0, 2)])]


def _stretch_starts(length: int) -> np.ndarray:
    """Where each run of samples begins that is about one pixel wide."""
    return np.arange(0, length, -(-length // _PIXELS))


def thin_samples(values: np.ndarray) -> np.ndarray:
    """The samples to draw: the least and the greatest of each stretch, so that no peak is lost."""
    starts, width = _stretch_starts(len(values)), -(-len(values) // _PIXELS)
    table = np.pad(values, (0, len(starts) * width - len(values)), constant_values=np.nan).reshape(-1, width)
    least = np.where(np.isnan(table), np.inf, table).argmin(axis=1)
    greatest = np.where(np.isnan(table), -np.inf, table).argmax(axis=1)
    return np.unique([starts + least, starts + greatest])


def shade_band(axes: Any, t: np.ndarray, lower: np.ndarray, upper: np.ndarray, **style: Any) -> None:
    """Shade a band; on a long record, its hull over each stretch."""
    starts = _stretch_starts(len(t))
    low, high = np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)
    axes.fill_between(t[starts], low, high, linewidth=0, **style)
