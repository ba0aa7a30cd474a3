"""A shorter record from a long one: a part of it, or the means over runs of samples."""

from numbers import Integral

import numpy as np

from ...errors import InputError
from .record import Record
from .rows import Rows, samples_named


def condense(
    record: Record, keep: Rows = (), decimate: int = 1, exclude: Rows = (), held: bool = False
) -> Record:
    """The rows in `keep`, and of those the mean around every `decimate`-th. Excluded outputs are missing.

    The mean of a `held` input is that over the run's time, which begins and ends halfway through a step.
    """
    if isinstance(decimate, bool) or not isinstance(decimate, Integral) or decimate < 1 or not decimate % 2:
        raise InputError(f"decimate must be odd, so that a run has a middle sample, not {decimate!r}")
    y, kept = record.y.copy(), np.array(samples_named(keep, record, "keep") or np.arange(len(record)))
    y[list(samples_named(exclude, record, "exclude"))] = np.nan
    parts = []
    for part, start, end in zip(record.experiments, record.starts, record.starts[1:], strict=False):
        own = kept[(start <= kept) & (kept < end)] - start
        if not len(own) or np.ptp(own) >= len(own):
            raise InputError("keep must name one run of rows in each record, such as 200:5000")
        if len(own) < 4 * decimate:
            raise InputError(f"only {len(own)} samples are kept, too few for means over {decimate}")
        rows, steps = slice(own[0], own[-1] + 1), part.steps[own[:-1]]
        even = np.ptp(steps) == 0
        elapsed = means(np.append(0.0, np.cumsum(steps))[:, None], decimate)
        u = part.u[rows]
        u = (u + np.vstack([u[:1], u[:-1]])) / 2 if held and decimate > 1 else u
        parts.append(
            Record(
                means(u, decimate),
                means(y[start:end][rows], decimate),
                float(steps[0] * decimate) if even else None,
                t=None if even else elapsed[:, 0],
                input_names=part.input_names,
                output_names=part.output_names,
                allow_missing=True,
                rows=part.rows[rows][::decimate],
                stepped=part.stepped and not own[0],
            )
        )
    return Record.joined(parts)


def means(values: np.ndarray, run: int) -> np.ndarray:
    """Of the run around every `run`-th sample. Beyond an end, the signal is mirrored in its last point."""
    padded = np.pad(values, ((run // 2, run), (0, 0)), "reflect", reflect_type="odd")
    runs = padded[: -(-len(values) // run) * run].reshape(-1, run, values.shape[1])
    middle = runs[:, run // 2]
    return np.asarray(middle + (runs - middle[:, None]).mean(axis=1))  # So a constant stays exact.
