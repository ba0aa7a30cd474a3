"""Sampled inputs and outputs, checked once."""

import hashlib
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import limits
from ...errors import InputError
from .control import response_samples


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
    rows : array_like of int, optional
        The number by which messages and `exclude` call each sample. The default counts from 0, and `read`
        gives the rows of the file.
    stepped : bool
        The inputs were zero before the first sample, as for `read(step=...)`. `fit` then starts at rest.

    Attributes
    ----------
    u, y : ndarray
        Read-only copies, of shape (samples, channels). A missing output is NaN.
    t, steps : ndarray
        The sample times, and the steps between them that the model uses.
    rows : ndarray
    """

    u: np.ndarray
    y: np.ndarray
    t: np.ndarray
    steps: np.ndarray
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    rows: np.ndarray
    stepped: bool
    _joined: tuple["Record", ...]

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
        rows: ArrayLike | None = None,
        stepped: bool = False,
    ) -> None:
        inputs, outputs = _as_columns(u, "u"), _as_columns(y, "y")
        if len(inputs) != len(outputs):
            raise InputError(f"u has {len(inputs)} samples and y has {len(outputs)}; they must be equal")
        if len(inputs) < 2:
            raise InputError(f"too few samples: the record has {len(inputs)}")
        names_in = _check_names(input_names, "u", inputs.shape[1])
        names_out = _check_names(output_names, "y", outputs.shape[1])
        _refuse(~np.isfinite(inputs), inputs, names_in, "every input sample must be a finite number")
        _refuse(np.isinf(outputs), outputs, names_out, "an output sample must be finite")
        if not allow_missing:
            masked = np.ma.getmaskarray(y).reshape(outputs.shape) if np.ma.isMaskedArray(y) else False
            advice = "fill it, or pass allow_missing=True to treat it as a missing sample"
            _refuse(np.isnan(outputs) & ~np.asarray(masked), outputs, names_out, advice)
        times, steps = _times_and_steps(ts, t, len(inputs))
        arrays = {
            "u": inputs,
            "y": outputs,
            "t": times,
            "steps": steps,
            "rows": _check_rows(rows, len(inputs)),
        }
        self._fill(arrays, input_names=names_in, output_names=names_out, stepped=bool(stepped), _joined=())

    def _fill(self, arrays: dict[str, np.ndarray], **others: object) -> None:
        for array in arrays.values():
            array.flags.writeable = False
        vars(self).update(arrays | others)

    def _replace(self, arrays: dict[str, np.ndarray], **others: object) -> "Record":
        record = copy(self)
        record._fill(arrays, **others)
        return record

    @staticmethod
    def joined(records: "Record | Sequence[Record]") -> "Record":
        """Several experiments on one system, end to end. Each keeps an initial state of its own.

        A function that takes a record also takes a list of them, and joins it in this way. In `t`, each
        experiment follows the one before it by one step.

        Parameters
        ----------
        records : sequence of Record
            With the same channels, in the same order.
        """
        given = list(records) if isinstance(records, list | tuple) else [records]
        for record in given or [given]:
            if not isinstance(record, Record):
                raise InputError(
                    "expected a smeiv.Record, such as Record(u, y, ts=0.1), or a list of them, not "
                    f"{type(record).__name__ if given else 'an empty list'}"
                )
        parts = [part for record in given if isinstance(record, Record) for part in record.experiments]
        if len(parts) == 1:
            return parts[0]
        names = [(part.input_names, part.output_names) for part in parts]
        for i, other in enumerate(names):
            if other != names[0]:
                raise InputError(
                    f"record {i + 1} has the inputs {other[0]} and the outputs {other[1]}, but the first has "
                    f"{names[0][0]} and {names[0][1]}; all records need the same channels"
                )
        if (samples := sum(map(len, parts))) > limits.MAX_SAMPLES:
            raise InputError(f"the records have {samples:,} samples; the limit is {limits.MAX_SAMPLES:,}")
        arrays = {key: np.concatenate([getattr(part, key) for part in parts]) for key in ("u", "y", "rows")}
        steps = np.concatenate([np.append(part.steps, part.steps[-1]) for part in parts])[:-1]
        arrays |= {"steps": steps, "t": np.append(0.0, np.cumsum(steps))}
        return parts[0]._replace(arrays, stepped=all(part.stepped for part in parts), _joined=tuple(parts))

    def check_scales(self) -> None:
        """Refuse units in which fitting would overflow or underflow. A signal may be zero throughout."""
        signals = np.nan_to_num(np.abs(np.hstack([self.u, self.y]))).max(axis=0)
        names = [f'"{name}" reaches' for name in (*self.input_names, *self.output_names)]
        sizes = [*zip(names, signals, strict=True), ("the time step is", np.median(self.steps))]
        for name, size in sizes:
            if size and not 1 / limits.MAX_SCALE <= size <= limits.MAX_SCALE:
                raise InputError(
                    f"{name} {size:.3g}, which is too {'large' if size > 1 else 'small'} to compute with; "
                    f"use a unit in which it lies between {1 / limits.MAX_SCALE:g} and {limits.MAX_SCALE:g}"
                )

    @property
    def experiments(self) -> tuple["Record", ...]:
        """The records that were `joined`, or this one alone."""
        return self._joined or (self,)

    @property
    def starts(self) -> np.ndarray:
        """Where each of `experiments` begins, and where the last one ends."""
        return np.cumsum([0, *map(len, self.experiments)])

    def with_outputs(self, outputs: Sequence[int]) -> "Record":
        """The same record with only these outputs, counted from 0."""
        if self._joined:
            return Record.joined([part.with_outputs(outputs) for part in self._joined])
        names = tuple(self.output_names[m] for m in outputs)
        return self._replace({"y": self.y[:, list(outputs)]}, output_names=names)

    def recast(self, named: "Record", y: np.ndarray) -> "Record":
        """The same experiment with other outputs, and the names of another record's channels."""
        return self._replace({"y": y}, input_names=named.input_names, output_names=named.output_names)

    def with_rows(self, rows: ArrayLike) -> "Record":
        """The same experiment with other `rows`."""
        rows = _check_rows(rows, len(self))
        return self if np.array_equal(rows, self.rows) else self._replace({"rows": rows})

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
        size = f"{len(self)} samples" + f" in {len(self._joined)} experiments" * bool(self._joined)
        return f"Record({size}, inputs {self.input_names}, outputs {self.output_names})"

    @property
    def digest(self) -> str:
        """SHA-256 of the numbers that a result depends on: shapes, steps, inputs and outputs."""
        digest = hashlib.sha256(repr((self.u.shape, self.y.shape, *map(len, self._joined))).encode())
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


def _as_columns(values: ArrayLike, name: str) -> np.ndarray:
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


def _check_names(names: Sequence[str] | None, letter: str, count: int) -> tuple[str, ...]:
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


def _times_and_steps(ts: float | None, t: ArrayLike | None, samples: int) -> tuple[np.ndarray, np.ndarray]:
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


def _check_rows(given: ArrayLike | None, samples: int) -> np.ndarray:
    rows = np.arange(samples, dtype=float) if given is None else real_array(given, "rows")
    whole = rows.shape == (samples,) and ((rows == np.floor(rows)) & (rows >= 0) & (rows < 2**53)).all()
    if not (whole and ((np.diff(rows) > 0).all() or (np.diff(rows) < 0).all())):
        raise InputError(f"rows must be {samples} whole numbers from 0 up that increase or decrease")
    return rows.astype(np.int64)
