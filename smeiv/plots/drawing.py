"""What the plots have in common: colours, safe labels, the models to show, and thinning."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..model.simulation.model import Witness
from ..model.simulation.response import matched_witness
from ..printable import printable
from ..search.outcome.outcome import Outcome

PROVED, SAMPLED, MEASURED, ALERT = "#0072B2", "#E69F00", "#333333", "#CC3311"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_STRETCHES = 800


def check(result: Outcome) -> None:
    """Refuse anything but a result."""
    if not isinstance(result, Outcome):
        raise InputError(f"expected a smeiv.Result to plot, not {type(result).__name__}")


def label(name: str) -> str:
    """A column's name, short enough for an axis. Draw it with `AS_TEXT`."""
    text = printable(name)
    return text if len(text) <= 28 else f"{text[:27]}…"


def say(axes: Any, text: str) -> None:
    """Put a sentence in place of a plot."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, **AS_TEXT)


def reference(result: Outcome) -> tuple[Witness, str]:
    """The model to compare with the data, and its label: the first witness, or else the least-squares fit."""
    if result.witnesses:
        return result.witnesses[0], "a feasible model (simulated)"
    task = result.task.likeliest
    return matched_witness(task.structure, task.fitted(), task.bands), "least-squares fit (not a witness)"


def extreme_witnesses(result: Outcome, positions: np.ndarray) -> list[Witness]:
    """The witnesses that give an inner end of a parameter at one of these positions."""
    if not result.witnesses:
        return []
    values = np.array([witness.model.values[positions] for witness in result.witnesses])
    ends = np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])
    return [result.witnesses[i] for i in np.unique(ends[np.tile(np.ptp(values, axis=0) > 0, 2)])]


def stretches(length: int) -> np.ndarray:
    """Where each run of samples begins that is about one pixel wide."""
    return np.arange(0, length, -(-length // _STRETCHES))


def thinned(values: np.ndarray) -> np.ndarray:
    """The samples to draw: the least and the greatest of each stretch, so that no peak is lost."""
    starts, width = stretches(len(values)), -(-len(values) // _STRETCHES)
    table = np.pad(values, (0, len(starts) * width - len(values)), constant_values=np.nan).reshape(-1, width)
    least = np.where(np.isnan(table), np.inf, table).argmin(axis=1)
    greatest = np.where(np.isnan(table), -np.inf, table).argmax(axis=1)
    return np.unique([starts + least, starts + greatest])


def fill(axes: Any, t: np.ndarray, lower: np.ndarray, upper: np.ndarray, **style: Any) -> None:
    """Shade a band; on a long record, its hull over each stretch."""
    starts = stretches(len(t))
    low, high = np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)
    axes.fill_between(t[starts], low, high, linewidth=0, **style)
