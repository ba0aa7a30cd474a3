"""Where the model's input and output must lie: a record with its bounds and delays applied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError
from .delays import Bends, DelayLine
from .discretization import Correction, Values
from .noise import NoiseFormula, Rms, noise_bounds, noise_formulas
from .records.record import Record
from .structure import Structure

_ROUNDING = 2.0**-48  # Relative to a band's ends: more than all the roundings that made them.
_NARROWEST = 1e-9  # Of the largest output. A narrower bound on its noise would be lost in rounding.
_NARROWEST_WITH_INPUT_NOISE = 1e-6  # The solvers must also resolve it beside the input's noise.


@dataclass(frozen=True, eq=False)
class Sweep:
    """Delays that are known only to a range: that of input j is `Bands.delays[j]` + δ_j·radius[j].

    Each δ_j lies in [−1, 1], and adds δ_j·slope[:, j] to the input. `remainder` is the part of
    `Bands.u_radius` that covers what this straight line misses. A bound on the energy needs that in more
    detail, and then `bends` has it for each input.
    """

    radius: np.ndarray
    slope: np.ndarray
    remainder: np.ndarray
    bends: Sequence[Sequence[Bends]]


@dataclass(frozen=True, eq=False)
class Bands:
    """The input lies within `u_radius` of `u`, and the Tustin model's output within `y_radius` of `y`.

    Attributes
    ----------
    steps : ndarray
        The time from each sample to the next. That into a new experiment means nothing.
    u, u_radius, centre : ndarray
        Of shape (samples, channels). `u` is the input as it reaches the system, after `delays`. `centre`
        is the middle of the band for the system's own output.
    y_noise, y_error : ndarray
        The parts of `y_radius` from noise and from discretization. A missing sample has infinite noise.
    rows : ndarray
        For each sample, its position in the record.
    first : ndarray of bool
        The samples at which an experiment begins.
    elapsed : ndarray
        The time since the first sample that the experiment recorded.
    delays : tuple of float
    sweep : Sweep or None
    correction : Correction or None
    provisional : bool
        Whether these bands stand for just one guess at the unknown delays and outliers. Nothing may be
        proved from them.
    rms : Rms or None
        If given, the radii bound the root mean square of the noise, and no single sample.
    formulas : mapping of ("input" or "output", channel) to NoiseFormula
        The noise bounds as the user stated them, for saving and describing. A channel whose band follows
        from no formula is absent.
    """

    steps: np.ndarray
    u: np.ndarray
    u_radius: np.ndarray
    centre: np.ndarray
    y_noise: np.ndarray
    y_error: np.ndarray
    rows: np.ndarray
    first: np.ndarray
    elapsed: np.ndarray
    delays: tuple[float, ...]
    sweep: Sweep | None = None
    correction: Correction | None = None
    provisional: bool = False
    rms: Rms | None = None
    formulas: Mapping[tuple[str, int], NoiseFormula] = field(default_factory=dict)

    @staticmethod
    def of_rms(record: Record, structure: Structure, rms: Rms) -> "Bands":
        """As `of`, for bounds on the root mean square. That of an output is never zero."""
        rms = rms._replace(outputs=np.maximum(rms.outputs, _narrowest_bound(record.y, rms.inputs)))
        return replace(Bands.of(record, structure, rms.outputs[None], rms.inputs[None]), rms=rms)

    @staticmethod
    def of(record: Record, structure: Structure, output_noise: Any = 0.0, input_noise: Any = 0.0) -> "Bands":
        """The bands of a record after its known delays, with no discretization error yet.

        Unless the system is at rest, samples whose delayed input was not recorded are left out.
        """
        deviations = input_deviations(record, structure)
        u, u_radius = _band(deviations, *noise_bounds(input_noise, record.u, "the input noise"))
        if np.isinf(u_radius).any():
            raise InputError("the input noise must be finite: only an output sample can be missing")
        y, y_noise = _band(record.y, *noise_bounds(output_noise, record.y, "the output noise"))
        y = fill_missing(y, np.isinf(y_noise), record.t, record.output_names)
        y_noise = np.maximum(y_noise, _narrowest_bound(y, u_radius))
        formulas = {
            (side, channel): formula
            for side, noise, signals in (("output", output_noise, y), ("input", input_noise, u))
            for channel, formula in enumerate(noise_formulas(noise, signals.shape))
            if formula is not None
        }
        delays = tuple(least if least == longest else 0.0 for least, longest in structure.delay_ranges)
        kept, first = [], np.zeros(len(record), bool)
        for start, part in zip(record.starts, record.experiments, strict=False):
            line = DelayLine(part.t, part.steps, structure.intersample == "hold")
            own = slice(start, start + len(part))
            for j in np.flatnonzero(delays).tolist():
                _check_whole(line, structure, j)
                both = np.column_stack([u[own, j], u_radius[own, j]])
                u[own, j], u_radius[own, j] = line.delay_signal(both, delays[j]).T
            early = line.early(max(delays)) if any(delays) and not structure.at_rest else 0
            if early > len(part) - 2:
                raise InputError(f"the delay of {max(delays):g} is as long as the record")
            kept.append(np.arange(own.start + early, own.stop))
            first[own.start + early] = True
        rows, elapsed = np.concatenate(kept), np.concatenate([p.t - p.t[0] for p in record.experiments])
        signals = u[rows], u_radius[rows], y[rows], y_noise[rows], np.zeros_like(y[rows])
        return Bands(
            record.steps[rows[:-1]],
            *signals,
            rows,
            first[rows],
            elapsed[rows],
            delays,
            provisional=bool(structure.unknown_delays),
            formulas=formulas,
        )

    @cached_property
    def y(self) -> np.ndarray:
        """The middle of the band for the Tustin model's output."""
        return self.centre if self.correction is None else self.centre - self.correction.shift

    @property
    def parts(self) -> list[slice]:
        """The samples of each experiment."""
        return [slice(*ends) for ends in pairwise([*np.flatnonzero(self.first).tolist(), len(self)])]

    def channel(self, side: str, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the radius of one "input" or "output", without the discretization error."""
        centre, radius = (self.u, self.u_radius) if side == "input" else (self.centre, self.y_noise)
        return centre[:, index], radius[:, index]

    def tustin(self, structure: Structure, values: Values) -> tuple[Structure, Values]:
        """The structure and the coefficients of the Tustin model that stands for a system."""
        if self.correction is None:
            return structure, values
        return self.correction.structure, self.correction.apply(values)

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def y_radius(self) -> np.ndarray:
        """Noise and discretization error together."""
        return np.asarray(np.nextafter(self.y_noise + self.y_error * (1 + _ROUNDING), np.inf))

    @cached_property
    def weights(self) -> np.ndarray:
        """For least squares on the outputs: zero where one is missing, and never extreme."""
        radius = self.y_radius
        typical = np.array([np.mean(column[np.isfinite(column)]) for column in radius.T])
        return np.asarray(typical / np.maximum(radius, typical / 30))

    def widen(self, factor: float) -> "Bands":
        """Bands that hold these: every radius times a factor from 1 up."""
        if not 1 <= factor < np.inf:
            raise ValueError(f"bands can only be widened, but the factor is {factor}")
        scaled = {name: getattr(self, name) * factor for name in ("u_radius", "y_noise", "y_error")}
        return replace(self, **scaled)

    def with_error(self, error: np.ndarray, correction: Correction | None = None) -> "Bands":
        """The same bands with this bound on the discretization error, after this correction."""
        return replace(self, y_error=np.broadcast_to(error, self.centre.shape), correction=correction)


def input_deviations(record: Record, structure: Structure) -> np.ndarray:
    """The measured inputs less the operating point."""
    return record.u - structure.operating_point if structure.operating_point else record.u


def _narrowest_bound(y: np.ndarray, input_noise: np.ndarray) -> np.ndarray:
    """The floor under each output's noise bound. The exact checker has the same."""
    size = np.fmax.reduce(np.abs(y))
    return (_NARROWEST_WITH_INPUT_NOISE if input_noise.any() else _NARROWEST) * np.where(size > 0, size, 1.0)


def _band(measured: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and radius of [measured − upper, measured − lower]. Exact samples stay exact."""
    bounded = np.isfinite(lower) & np.isfinite(upper) & ~np.isnan(measured)
    lower, upper, measured = (np.where(bounded, x, 0.0) for x in (lower, upper, measured))
    size = np.abs(lower) + np.abs(upper)
    radius = (upper - lower) / 2 + np.where(size > 0, (size + np.abs(measured)) * _ROUNDING, 0.0)
    return measured - (lower + upper) / 2, np.where(bounded, radius, np.inf)


def fill_missing(y: np.ndarray, missing: np.ndarray, t: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """The outputs with an ordinary value in the place of each missing one. It bounds nothing."""
    y = y.copy()
    for m, gaps in enumerate(missing.T):
        if gaps.all():
            raise InputError(f'every sample of "{names[m]}" is missing')
        y[gaps, m] = np.interp(t[gaps], t[~gaps], y[~gaps, m])
    return y


def _check_whole(line: DelayLine, structure: Structure, j: int) -> None:
    direct = (np.array(structure.orders)[:, j] > 0) & (np.array(structure.relative_degrees)[:, j] == 0)
    if line.held and direct.any() and not line.is_whole(structure.delays[j]):
        raise InputError("a held input with feedthrough needs a delay of whole steps")
