"""The "auto" discretization error: how far Tustin's rule is off, for a fitted model."""

import numpy as np

from ..errors import InputError
from ..model.bands import Bands, input_deviations
from ..model.discretization import Discretization
from ..model.simulation.exact import ExactResponse
from ..model.simulation.response import matched_response, state_columns
from ..model.simulation.tustin import least_squares
from ..model.task import Task
from .fast_poles import plausible_systems

_MARGIN = 1.5


def estimated_error(
    task: Task, values: np.ndarray, shape: np.ndarray, fast_poles: bool = True, deadline: float = np.inf
) -> Discretization:
    """Compare a fitted model's Tustin response with its exact one, and add a margin.

    This is an estimate: it rests on the fitted model, and on the input between the samples. It also covers
    the interpolation that a delay of a fraction of a step needs. With `fast_poles`, the worst of
    `plausible_systems` counts, of those that are found by the `deadline`.
    """
    zero = np.zeros(shape.shape[1])
    task = task.likeliest.with_error(Discretization.of("auto", zero, shape))
    sizes, bands = [], task.bands
    exact, used = (
        ExactResponse(
            task.sampling, u=input_deviations(task.record, task.structure) if any(bands.delays) else None
        ),
        shape[bands.rows],
    )
    for m in range(len(zero)):
        size = np.nan
        with np.errstate(all="ignore"):
            scale = np.where((used[:, m] > 0) & (bands.weights[:, m] > 0), 1 / used[:, m], 0.0)
            if np.isfinite(values).all():
                size = _tustin_error(task, exact, m, values, scale)
            if not np.isfinite(size):
                raise InputError(
                    "no model could be fitted to estimate the discretization error; give it as a number"
                )
            for system in plausible_systems(task, m, values, deadline) if fast_poles else ():
                error = _tustin_error(task, exact, m, system, scale, fitted=False)
                size = max(size, error) if np.isfinite(error) else size
        sizes.append(_MARGIN * size)
    return Discretization.of("auto", np.array(sizes), shape)


def _tustin_error(
    task: Task, exact: ExactResponse, m: int, values: np.ndarray, scale: np.ndarray, fitted: bool = True
) -> float:
    """The largest scaled difference between the two responses of output m.

    The Tustin response of a `fitted` model follows the data, and so tells its initial state and levels.
    """
    bands = task.bands
    structure = task.structure.with_delays(bands.delays)
    (tustin, state, levels), free = (
        matched_response(structure, m, values, bands),
        exact.state_columns(structure, m, values),
    )
    trends = exact.level_columns(structure, m, values)
    response = exact.forced(structure, m, values) + trends @ levels
    if len(state) and (any(bands.delays) or not (fitted and task.sampling.plain)):
        # After a delay or a filter the responses differ in what came before their first sample.
        columns = free if fitted else np.hstack([free, trends])
        state = least_squares(columns, bands.y[:, m] - response, bands.weights[:, m])[: len(state)]
    error, columns = response + free @ state - tustin, state_columns(structure, m, values, bands)
    # Any initial state will do for the Tustin model, so the smaller of two errors counts.
    errors = (error, error - columns @ least_squares(columns, error, scale))
    return float(np.fmin.reduce([error_size(e, scale, bands) for e in errors]))


def error_size(error: np.ndarray, scale: np.ndarray, bands: Bands) -> float:
    """The least d for which d/scale bounds an error: at each sample, or in norm if the bands' bounds do."""
    if bands.rms is None:
        return float(np.abs(error * scale).max())
    return float(np.linalg.norm(error[scale > 0]) / (np.linalg.norm(1 / scale[scale > 0]) + 1e-300))
