"""How far the bounds must be widened before a model fits. Local solves give upper bounds on that."""

import numpy as np

from momentsos import clock
from momentsos.local import Point

from ...model.task import Task
from .energy import EnergyFinder
from .finder import Finder

_RMS_ROUNDS = 8
_RMS_MARGIN = 1e-5  # Beyond the least factor, so that simulation confirms the model.
_STEEPEST = 1e-3  # The least factor of one round.


def least_widening(
    finder: Finder, start: Point, fixed: np.ndarray, inputs_too: bool, deadline: float
) -> Point:
    """The least factor on the output bounds, apart from their `fixed` part, and perhaps on the input's."""
    radius = finder.bands.y_radius[:, finder.outputs]
    share = np.where(np.isfinite(radius), np.nan_to_num(fixed[:, finder.outputs], posinf=0.0) / radius, 0.0)
    base = np.pad(share, ((0, 0), (0, len(finder.noisy))), constant_values=0.0 if inputs_too else 1.0)
    with np.errstate(all="ignore"):
        return finder.descent.least_scale(start, base, 1 - base, deadline)


def least_noise_scale(task: Task, deadline: float = np.inf) -> tuple[float, np.ndarray] | None:
    """The least factor on all noise bounds for which simulation confirmed a model, and its parameters.

    Each bound is scaled about its centre, and the discretization error stays as it is. Unknown delays and
    outliers are those of the fit.
    """
    if task.rms is not None:
        return _least_rms_scale(task, deadline)
    task = task.likeliest
    worst, values = 0.0, np.zeros(len(task.structure.parameters))
    for chosen in task.independent_outputs:
        found = [
            pair for start in task.starts(chosen) if (pair := _scale_from(task, chosen, start, deadline))
        ]
        if not found:
            return None
        scale, own = min(found, key=lambda pair: pair[0])
        worst, values = max(worst, scale), values + own
    return worst, values


def _least_rms_scale(task: Task, deadline: float) -> tuple[float, np.ndarray] | None:
    """An output's bound includes the discretization error, so each round finds only a part of the factor."""
    scale, found = 1.0, None
    for _ in range(_RMS_ROUNDS):
        finder = EnergyFinder(task.scaled(scale))
        point = finder.find_centre(deadline)
        if not np.isfinite(load := point.loads.max()):
            break
        if finder.is_feasible(point):
            found = scale, point.witness.model.values
            if load > 1 - 10 * _RMS_MARGIN or clock.now() > deadline:
                break
        (whole, _), (fixed, _) = finder.task.noise_norms, task.scaled(0.0).noise_norms
        shares = np.append((whole - fixed) / whole, np.ones(len(point.loads) - len(whole)))
        scale *= max(1 + ((np.sqrt(point.loads) * (1 + _RMS_MARGIN) - 1) / shares).max(), _STEEPEST)
    return found


def _scale_from(
    task: Task, outputs: list[int], values: np.ndarray, deadline: float
) -> tuple[float, np.ndarray] | None:
    """Each round rescales the bounds by what the last one found, so that the final scale is near 1."""
    scale, bands = 1.0, task.bands
    for turn in range(5):
        finder = Finder.of(task.scaled(scale), outputs)
        with np.errstate(all="ignore"):
            point = least_widening(finder, finder.begin(values), bands.y_error, True, deadline)
        if not np.isfinite(point.scale):
            return None
        values = finder.parameters(point.values)
        if turn and (point.scale > 0.999 or scale < 1e-6 or turn == 4) and finder.confirm(point) is not None:
            return scale, values
        scale *= max(point.scale, 1e-7) * (1 + 1e-4 * 3**turn)
    return None
