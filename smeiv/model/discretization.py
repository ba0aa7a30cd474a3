"""The bound d·φ_k on the error of Tustin's rule: its shape φ, and the ways to choose d."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.errors import InputError
from ..data.record import Record
from ..fitting.fast_poles import plausible_systems
from ..simulation.exact import forced_output, free_outputs
from ..simulation.tustin import least_squares, matched_response, start_columns
from .bands import Bands
from .noise import noise_bounds, per_sample
from .structure import Structure

SHAPES = ("uniform", "output", "input", "output-difference", "input-difference")
_MARGIN = 1.5
_LARGEST = 1e300  # A sum of larger bounds over the samples would overflow.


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
    shape : ndarray or None
        φ. Where d was given for each sample, `size` is the largest, and φ takes in the rest. It is None
        in a file that holds the bound alone.
    """

    kind: str
    size: np.ndarray
    bound: np.ndarray
    shape: np.ndarray | None = None

    @staticmethod
    def of(kind: str, size: np.ndarray, shape: np.ndarray) -> "Discretization":
        """The error d·φ."""
        return Discretization(kind, size, size * shape, shape)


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
    if (size > _LARGEST).any():
        raise InputError(f"the discretization error must be finite, and at most {_LARGEST:g}")
    largest = size.max(axis=0)
    return Discretization.of(
        "given", largest, shape * np.divide(size, largest, np.ones_like(size), where=size < largest)
    )


def estimated_error(
    structure: Structure,
    bands: Bands,
    values: np.ndarray,
    shape: np.ndarray,
    record: Record | None = None,
    fast_poles: bool = True,
    deadline: float = np.inf,
) -> Discretization:
    """Compare a fitted model's Tustin response with its exact one, and add a margin.

    This is an estimate: it rests on the fitted model, and on the input between the samples. With the
    `record` it also covers the interpolation that a delay of a fraction of a step needs. With `fast_poles`,
    the worst of `plausible_systems` counts, of those that are found by the `deadline`.
    """
    sizes, used = [], shape[bands.skipped :]
    for m in range(structure.shape[0]):
        size = np.nan
        with np.errstate(all="ignore"):
            scale = np.where((used[:, m] > 0) & (bands.weights[:, m] > 0), 1 / used[:, m], 0.0)
            if np.isfinite(values).all():
                size = _tustin_error(structure, bands, m, values, scale, record)
            if not np.isfinite(size):
                raise InputError(
                    "no model could be fitted to estimate the discretization error; give it as a number"
                )
            systems = plausible_systems(structure, bands, m, values, record, deadline) if fast_poles else ()
            for system in systems:
                error = _tustin_error(structure, bands, m, system, scale, record, fitted=False)
                size = max(size, error) if np.isfinite(error) else size
        sizes.append(_MARGIN * size)
    return Discretization.of("auto", np.array(sizes), shape)


def _tustin_error(
    structure: Structure,
    bands: Bands,
    m: int,
    values: np.ndarray,
    scale: np.ndarray,
    record: Record | None,
    fitted: bool = True,
) -> float:
    """The largest scaled difference between the two responses of output m.

    The Tustin response of a `fitted` model follows the data, and so tells its initial state and offset.
    """
    tustin, start = matched_response(
        structure, m, values, bands.u, bands.steps, bands.y[:, m], bands.weights[:, m]
    )
    if record is not None and any(structure.delays):
        exact = forced_output(structure, m, values, record.u, record.steps, structure.intersample)[
            bands.skipped :
        ]
    else:
        prompt = replace(structure, delays=(0.0,) * len(structure.delays))
        exact = forced_output(prompt, m, values, bands.u, bands.steps, structure.intersample)
    free = free_outputs(structure, m, values, bands.steps)
    count, exact = free.shape[1], exact + (start[-1] if structure.offset else 0.0)
    state = start[:count]
    if count and (any(structure.delays) or not fitted):
        # With a delay the responses differ in what came before their first sample, and share no state.
        columns = np.hstack([free, np.ones((len(free), int(structure.offset and not fitted)))])
        state = least_squares(columns, bands.y[:, m] - exact, bands.weights[:, m])[:count]
    error, columns = (
        exact + free @ state - tustin,
        start_columns(structure, m, values, bands.steps)[:, :count],
    )
    # Any initial state will do for the Tustin model, so the smaller of two errors counts.
    errors = (error, error - columns @ least_squares(columns, error, scale))
    return float(np.fmin(*(np.abs(e * scale).max() for e in errors)))
