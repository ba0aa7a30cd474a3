"""A task's bounds as a person would state them.

A task keeps only a band for each sample. A formula stands for a band only if it gives that band again
bit for bit, so what is shown and saved is exactly what was assumed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.bands import Bands
from ..model.discretization import SHAPES, shape_values
from ..model.noise import Noise
from ..model.records.record import Record
from ..model.structure import Structure
from ..model.task import Task

Band = tuple[np.ndarray, np.ndarray]
"""The centre and the radius of each sample of one channel."""


class Formula(NamedTuple):
    """lower − relative·|measured| ≤ noise ≤ upper + relative·|measured|."""

    lower: float
    upper: float
    relative: float


def band_of(bands: Bands, side: str, channel: int) -> Band:
    """The band of one "input" or "output", without the discretization error."""
    centre, radius = (bands.u, bands.u_radius) if side == "input" else (bands.centre, bands.y_noise)
    return centre[:, channel], radius[:, channel]


def band_from(formula: Formula, record: Record, structure: Structure, side: str, channel: int) -> Band:
    """The band that a formula gives."""
    noise = Noise(0.0, formula.relative, formula.lower, formula.upper)
    return band_of(Bands.of(record, structure, **{f"{side}_noise": noise}), side, channel)


def noise_formula(task: Task, side: str, channel: int) -> Formula | None:
    """The formula for the noise of one channel; None if the bounds were given sample by sample."""
    band = band_of(task.sampling.stated, side, channel)
    for formula in dict.fromkeys(_guesses(task, side, channel)):
        if np.isfinite(formula).all() and formula.lower <= formula.upper and formula.relative >= 0:
            again = band_from(formula, task.record, task.structure, side, channel)
            if all(map(np.array_equal, again, band)):
                return formula
    return None


def _guesses(task: Task, side: str, channel: int) -> Iterator[Formula]:
    def band(*formula: float) -> Band:
        return band_from(Formula(*formula), task.record, task.structure, side, channel)

    yield Formula(0.0, 0.0, 0.0)
    (centre, radius), (measured, floor) = band_of(task.sampling.stated, side, channel), band(0, 0, 0)
    size = band(0, 0, 1)[1] if side == "input" else np.abs(measured)
    whole = band(-1, 1, 0)[1] > 1 - 1e-9  # A delay can bring in zeros from before the record.
    usable = np.flatnonzero(np.isfinite(radius) & (radius > 1.5 * floor) & whole)
    if not len(usable):
        return
    small, large = usable[np.argmin(size[usable])], usable[np.argmax(size[usable])]
    spread = size[large] - size[small]
    slope = float((radius[large] - radius[small]) / spread) if spread > 0 else 0.0
    half, shift = float(radius[small] - slope * size[small]), float(measured[small] - centre[small])
    places = -math.floor(math.log10(radius[large]))
    for digits in range(14):
        lower, upper = (round(shift + sign * half, places + digits) + 0.0 for sign in (-1, 1))
        yield Formula(lower, upper, round(slope, digits + 2) + 0.0)
    # One number that was computed, and so has all its digits: correct it by what it misses.
    half, slope = float(radius[large]), float(radius[large] / (size[large] or 1.0))
    for _ in range(3):
        half = max(half + float(radius[large] - band(-half, half, 0)[1][large]), 0.0)
        slope = max(slope + float((radius[large] - band(0, 0, slope)[1][large]) / (size[large] or 1.0)), 0.0)
    for steps in (0, 1, -1, 2, -2):
        yield Formula(-half - steps * math.ulp(half), half + steps * math.ulp(half), 0.0)
        yield Formula(0.0, 0.0, slope + steps * math.ulp(slope))


def error_shape(task: Task) -> str | None:
    """The name of the φ for which the discretization bound is d·φ; None if it has no name."""
    error = task.discretization
    for name in SHAPES:
        named = shape_values(name, task.record, task.structure)
        if np.array_equal(error.size * named, error.bound) and (
            error.shape is None or (error.shape == named).all()
        ):
            return name
    return None
