"""Where the model's input and output must lie: a record with its bounds and delays applied."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.errors import InputError
from ..data.record import Record
from .noise import noise_bounds
from .structure import Structure

_ROUNDING = 2.0**-48  # Relative to a band's ends: more than all the roundings that made them.
# Relative to the largest output, no output bound is narrower than this: without and with input noise.
_FLOORS = (1e-9, 1e-6)


@dataclass(frozen=True, eq=False)
class Bands:
    """The input lies within `u_radius` of `u`, and the model's output within `y_radius` of `y`.

    Attributes
    ----------
    steps : ndarray
        The time from each sample to the next.
    u, u_radius, y : ndarray
        Of shape (samples, channels). `u` is the input as it reaches the system, after its delay.
    y_noise, y_error : ndarray
        The parts of `y_radius` from noise and from discretization. A missing sample has infinite noise.
    skipped : int
        How many samples at the start of the record were left out because their delayed input is unknown.
    """

    steps: np.ndarray
    u: np.ndarray
    u_radius: np.ndarray
    y: np.ndarray
    y_noise: np.ndarray
    y_error: np.ndarray
    skipped: int

    @staticmethod
    def of(record: Record, structure: Structure, output_noise: Any = 0.0, input_noise: Any = 0.0) -> "Bands":
        """The bands of a record, with no discretization error yet."""
        u, u_radius = _band(record.u, *noise_bounds(input_noise, record.u, "the input noise"))
        if np.isinf(u_radius).any():
            raise InputError("the input noise must be finite: only an output sample can be missing")
        y, y_noise = _band(record.y, *noise_bounds(output_noise, record.y, "the output noise"))
        for m, name in enumerate(record.output_names):
            known = np.isfinite(y_noise[:, m])
            if not known.any():
                raise InputError(f'every sample of "{name}" is missing')
            y[~known, m] = np.interp(record.t[~known], record.t[known], y[known, m])
        size = np.abs(y).max(axis=0)
        y_noise = np.maximum(y_noise, _FLOORS[int(u_radius.any())] * np.where(size > 0, size, 1.0))
        skipped = 0
        for j, delay in enumerate(structure.delays):
            if delay:
                both, unknown = _delayed(record, np.column_stack([u[:, j], u_radius[:, j]]), j, structure)
                u[:, j], u_radius[:, j] = both.T
                skipped = max(skipped, 0 if structure.at_rest else unknown)
        if skipped > len(record) - 2:
            raise InputError(f"the delay of {max(structure.delays):g} is as long as the record")
        cut = slice(skipped, None)
        return Bands(
            record.steps[cut], u[cut], u_radius[cut], y[cut], y_noise[cut], np.zeros_like(y[cut]), skipped
        )

    def __len__(self) -> int:
        return len(self.y)

    @property
    def y_radius(self) -> np.ndarray:
        """Noise and discretization error together."""
        return np.asarray(np.nextafter(self.y_noise + self.y_error * (1 + _ROUNDING), np.inf))

    @property
    def weights(self) -> np.ndarray:
        """For least squares on the outputs: zero where one is missing, and never extreme."""
        radius = self.y_radius
        typical = np.array([np.mean(column[np.isfinite(column)]) for column in radius.T])
        return np.asarray(typical / np.maximum(radius, typical / 30))

    def widened(self, factor: float) -> "Bands":
        """Bands that hold these: every radius times a factor from 1 up."""
        if not 1 <= factor < np.inf:
            raise ValueError(f"bands can only be widened, but the factor is {factor}")
        scaled = {name: getattr(self, name) * factor for name in ("u_radius", "y_noise", "y_error")}
        return replace(self, **scaled)

    def with_error(self, error: np.ndarray) -> "Bands":
        """The same bands with this bound on the discretization error."""
        return replace(self, y_error=np.broadcast_to(error, self.y.shape))


def _band(measured: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and radius of [measured − upper, measured − lower]. Exact samples stay exact."""
    bounded = np.isfinite(lower) & np.isfinite(upper) & ~np.isnan(measured)
    lower, upper, measured = (np.where(bounded, x, 0.0) for x in (lower, upper, measured))
    size = np.abs(lower) + np.abs(upper)
    radius = (upper - lower) / 2 + np.where(size > 0, (size + np.abs(measured)) * _ROUNDING, 0.0)
    return measured - (lower + upper) / 2, np.where(bounded, radius, np.inf)


def _delayed(record: Record, values: np.ndarray, j: int, structure: Structure) -> tuple[np.ndarray, int]:
    """Columns of `values` as seen after the delay of input j, and how many rows precede the record.

    A smooth input is interpolated linearly. A held one is averaged over each step. Before the record
    the input is zero.
    """
    t, steps = record.t, np.append(record.steps, record.steps[-1])
    # A delay of whole steps must land on the samples, although times in files are rounded.
    slop = 1e-6 * steps.min() + 4 * np.spacing(np.abs(t).max())
    times = np.append(t, t[-1] + steps[-1]) - structure.delays[j]
    index = np.searchsorted(t, times + slop, side="right") - 1
    inside, index = index >= 0, np.maximum(index, 0)
    past = np.where(inside & (times - t[index] > slop), times - t[index], 0.0)
    out = values[index]
    if structure.intersample == "smooth":
        out = out + (past / steps[index])[:, None] * (values[np.minimum(index + 1, len(t) - 1)] - out)
    elif past[:-1].any():
        if any(
            order[j] and not degree[j]
            for order, degree in zip(structure.orders, structure.relative_degrees, strict=True)
        ):
            raise InputError("a held input with feedthrough needs a delay of whole steps")
        area = np.concatenate([np.zeros((1, 2)), np.cumsum(values * steps[:, None], axis=0)])
        means = np.diff(area[index] + past[:, None] * out, axis=0) / steps[:, None]
        # Differences of a running sum would blur an input that stays constant.
        changes = np.concatenate([np.zeros((1, 2)), np.cumsum(np.diff(values, axis=0) != 0, axis=0)])
        steady = (np.diff(changes[index], axis=0) == 0) & inside[:-1, None]
        return np.where(steady, out[:-1], means), int((~inside[:-1]).sum())
    return np.where(inside[:, None], out, 0.0)[:-1], int((~inside[:-1]).sum())
