"""The bound d·φ_k on the error of Tustin's rule: its shape φ, and the ways to choose d."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from .bands import Bands
from .errors import InputError
from .noise import noise_bounds, per_sample
from .record import Record
from .simulation import forced_response, free_responses, least_squares, matched_response, start_columns
from .structure import Structure

SHAPES = ("uniform", "output", "input", "output-difference", "input-difference")
_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class Discretization:
    """The discretization error that a result allows for.

    Attributes
    ----------
    kind : str
        "given", "auto" or "minimal".
    size : ndarray
        d, for each output.
    bound : ndarray
        d·φ_k, for each sample of the record and each output.
    """

    kind: str
    size: np.ndarray
    bound: np.ndarray


def shape_values(shape: Any, record: Record, structure: Structure) -> np.ndarray:
    """φ_k for each sample and output. With several inputs, the largest of those that reach the output."""
    if callable(shape):
        shape = shape(record)
    if not isinstance(shape, str):
        values = per_sample(shape, record.y.shape, "the discretization shape")
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("the discretization shape must be finite and not negative")
        return values
    if shape not in SHAPES:
        raise InputError(f"unknown discretization shape {shape!r}; choose from {', '.join(SHAPES)}")
    if shape == "uniform":
        return np.ones(record.y.shape)
    signal = record.u
    if shape.startswith("output"):
        signal = np.column_stack(
            [np.interp(record.t, record.t[~np.isnan(y)], y[~np.isnan(y)]) for y in record.y.T]
        )
    if shape.endswith("difference"):
        signal = np.diff(signal, axis=0)[np.maximum(np.arange(len(record)) - 1, 0)]
    if shape.startswith("output"):
        return np.abs(signal)
    return np.asarray((np.abs(signal)[:, None] * (np.array(structure.orders) > 0)).max(axis=2))


def given_error(given: Any, shape: np.ndarray, record: Record) -> Discretization:
    """The bound that the user states: numbers, or text such as "0.004" or "0.1%" of the output."""
    try:
        lower, upper = noise_bounds(given, record.y, "the discretization error")
    except InputError as error:
        raise InputError(
            f'{error}, or give "auto" or "minimal"' if "cannot read" in str(error) else str(error)
        ) from None
    size = np.maximum(-lower, upper)
    if np.isinf(size).any():
        raise InputError("the discretization error must be finite")
    return Discretization("given", size.max(axis=0), size * shape)


def estimated_error(
    structure: Structure, bands: Bands, values: np.ndarray, shape: np.ndarray
) -> Discretization:
    """Compare a fitted model's Tustin response with its exact one, and add a margin.

    This is an estimate: it rests on the fitted model, and on the input between the samples.
    """
    sizes, used = [], shape[bands.skipped :]
    for m in range(structure.shape[0]):
        y, weights = bands.y[:, m], bands.weights[:, m]
        with np.errstate(all="ignore"):
            tustin, start = matched_response(structure, m, values, bands.u, bands.steps, y, weights)
            error = exact_response(structure, m, values, bands.u, bands.steps, start) - tustin
            # Any initial state will do for the Tustin model, so the smaller of two errors counts.
            columns = start_columns(structure, m, values, bands.steps)[:, : len(start) - structure.offset]
            counted = (used[:, m] > 0) & (weights > 0)
            scale = np.where(counted, 1 / used[:, m], 0.0)
            errors = (error, error - columns @ least_squares(columns, error, scale))
            size = np.fmin(*(np.abs(e * scale).max() for e in errors))
        if not np.isfinite(size):
            raise InputError(
                "no model could be fitted to estimate the discretization error; give it as a number"
            )
        sizes.append(_MARGIN * size)
    return Discretization("auto", np.array(sizes), np.array(sizes) * shape)


def exact_response(
    structure: Structure, output: int, values: np.ndarray, u: np.ndarray, steps: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """One output of the continuous-time model, for a held input or a spline through its samples.

    `start` is as from `matched_response`. The trapezoidal rule runs on two finer grids, and its error of
    order h² is extrapolated away.
    """
    groups, times = structure.groups_of(output), np.append(0.0, np.cumsum(steps / steps.mean()))
    fastest = max(np.abs(np.roots(np.append(values[g.alpha], 1.0)[::-1])).max() for g in groups)
    parts = int(np.clip(4 * fastest * steps.max(), 4, max(4, min(64, 1e6 // len(u)))))
    spline = (
        None if structure.intersample == "hold" else make_interp_spline(times, u, k=5 if len(u) > 5 else 1)
    )
    responses = []
    for count in (parts, 2 * parts):
        fine = np.repeat(steps / count, count)
        if spline is None:
            inputs = np.vstack([np.repeat(u[:-1], count, axis=0), u[-1:]])
        else:
            inputs = spline(np.interp(np.arange(len(fine) + 1) / count, np.arange(len(u)), times))
        response, taken = np.full(len(u), start[-1] if structure.offset else 0.0), 0
        for group in groups:
            response += forced_response(structure, group, values, inputs, fine)[::count]
            if not structure.at_rest:
                response += (
                    free_responses(values[group.alpha], fine)[::count] @ start[taken : taken + group.order]
                )
                taken += group.order
        responses.append(response)
    return np.asarray((4 * responses[1] - responses[0]) / 3)
