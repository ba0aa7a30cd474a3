"""Sampled inputs and outputs, checked once."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from .control import response_samples
from .errors import InputError


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Record:
    """One experiment: inputs, outputs and the times at which they were sampled.

    Parameters
    ----------
    u, y : array_like
        Inputs and outputs, with samples along the first axis and one column for each channel.
    ts : float, optional
        The sampling period. Give this or `t`.
    t : array_like, optional
        The time of each sample, increasing. Steps may be uneven.
    input_names, output_names : sequence of str, optional
        Names for tables and plots. The defaults are u1, u2, … and y1, y2, ….
    allow_missing : bool
        Take NaN in `y` as a missing sample. Masked entries of a masked array always are.

    Attributes
    ----------
    u, y : ndarray
        Read-only copies, of shape (samples, channels). A missing output is NaN.
    t, steps : ndarray
        The sample times, and the steps between them that the model uses.
    """

    u: np.ndarray
    y: np.ndarray
    t: np.ndarray
    steps: np.ndarray
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    def __init__(
        self,
        u: ArrayLike,
        y: ArrayLike,
        ts: float | None = None,
        *,
        t: ArrayLike | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        allow_missing: bool = False,
    ) -> None:
        inputs, outputs = _columns(u, "u"), _columns(y, "y")
        if len(inputs) != len(outputs):
            raise InputError(f"u has {len(inputs)} samples and y has {len(outputs)}; they must be equal")
        if len(inputs) < 2:
            raise InputError(f"too few samples: the record has {len(inputs)}")
        names_in = _names(input_names, "u", inputs.shape[1])
        names_out = _names(output_names, "y", outputs.shape[1])
        _refuse(~np.isfinite(inputs), inputs, names_in, "every input sample must be a finite number")
        _refuse(np.isinf(outputs), outputs, names_out, "an output sample must be finite")
        if not allow_missing:
            masked = np.ma.getmaskarray(y).reshape(outputs.shape) if np.ma.isMaskedArray(y) else False
            advice = "fill it, or pass allow_missing=True to treat it as a missing sample"
            _refuse(np.isnan(outputs) & ~np.asarray(masked), outputs, names_out, advice)
        times, steps = _clock(ts, t, len(inputs))
        for name, array in {"u": inputs, "y": outputs, "t": times, "steps": steps}.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "input_names", names_in)
        object.__setattr__(self, "output_names", names_out)

    @staticmethod
    def from_control(response: object, trace: int | None = None) -> "Record":
        """The record of a time response from python-control, with its signals' names.

        Parameters
        ----------
        response : control.TimeResponseData
            From `forced_response`, `input_output_response` or `step_response`.
        trace : int, optional
            Which experiment, counted from 0, where there are several.
        """
        return Record(**response_samples(response, trace))

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"Record({len(self)} samples, inputs {self.input_names}, outputs {self.output_names})"

    @property
    def digest(self) -> str:
        """SHA-256 of the numbers that a result depends on: shapes, steps, inputs and outputs."""
        digest = hashlib.sha256(repr((self.u.shape, self.y.shape)).encode())
        for array in (self.steps, self.u, self.y):
            # One bit pattern for every NaN, and for both zeros.
            digest.update(np.where(np.isnan(array), np.inf, array + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()


def real_array(values: object, name: str) -> np.ndarray:
    """A new float array, with NaN for masked entries; anything but real numbers is refused."""
    try:
        array = values if isinstance(values, np.ma.MaskedArray) else np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        return np.array(np.ma.filled(array.astype(float), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None


def _columns(values: ArrayLike, name: str) -> np.ndarray:
    array = real_array(values, name)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has shape {array.shape}; it must be (samples,) or (samples, channels)")
    if array.ndim == 1:
        array = array[:, None]
    samples, channels = array.shape
    if channels == 0:
        raise InputError(f"{name} has no channels")
    if channels > samples > 0:
        raise InputError(
            f"{name} has shape {array.shape}, with more channels than samples. It looks transposed: "
            f"samples go along the first axis, so pass {name}.T"
        )
    if channels > limits.MAX_CHANNELS:
        raise InputError(f"{name} has {channels} channels; the limit is {limits.MAX_CHANNELS}")
    if samples > limits.MAX_SAMPLES:
        raise InputError(f"{name} has {samples:,} samples; the limit is {limits.MAX_SAMPLES:,}")
    return array


def _names(names: Sequence[str] | None, letter: str, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{letter}{i + 1}" for i in range(count))
    given = (names,) if isinstance(names, str) else tuple(str(name) for name in names)
    if len(given) != count:
        raise InputError(f"{letter} has {count} channels but {len(given)} names")
    return given


def _refuse(bad: np.ndarray, values: np.ndarray, names: tuple[str, ...], advice: str) -> None:
    if bad.any():
        sample, channel = np.argwhere(bad)[0]
        value = "NaN" if np.isnan(values[sample, channel]) else "infinite"
        raise InputError(f'sample {sample} of "{names[channel]}" is {value}; {advice}')


def _clock(ts: float | None, t: ArrayLike | None, samples: int) -> tuple[np.ndarray, np.ndarray]:
    if (ts is None) == (t is None):
        raise InputError("give either the sampling period ts or the sample times t, and not both")
    if t is None:
        period = real_array(ts, "ts")
        if period.ndim != 0:
            raise InputError("ts must be one number; pass the time of each sample as t=...")
        if not 0 < period < np.inf:
            raise InputError(f"the sampling period ts must be positive and finite, not {ts}")
        return np.arange(samples) * period, np.full(samples - 1, period)
    times = real_array(t, "t")
    if times.shape not in ((samples,), (samples, 1)):
        raise InputError(f"t has shape {times.shape}, but there are {samples} samples")
    times = times.reshape(samples)
    _refuse(~np.isfinite(times)[:, None], times[:, None], ("t",), "every time must be a finite number")
    steps = np.diff(times)
    if (steps <= 0).any():
        k = int(np.argmax(steps <= 0))
        fault = "goes back" if steps[k] < 0 else "repeats"
        raise InputError(f"time {fault} at sample {k + 1}: {times[k + 1]:.15g} follows {times[k]:.15g}")
    return times, steps
