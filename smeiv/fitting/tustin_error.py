"""The "auto" discretization error: how far Tustin's rule is off, for a fitted model."""

from dataclasses import replace

import numpy as np

from ..data.errors import InputError
from ..data.record import Record
from ..model.bands import Bands
from ..model.discretization import Discretization
from ..model.structure import Structure
from ..simulation.exact import forced_output, free_outputs
from ..simulation.tustin import least_squares, matched_response, start_columns
from .fast_poles import plausible_systems

_MARGIN = 1.5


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
