"""Inputs whose effect is too small to show their delay.

Such a delay may be anything up to a quarter of the record, and a proof over all of that takes too long. So
the proof gets a short range, and the bound on the noise grows until the gain's range also holds the gain's
confidence interval at every other delay.
"""

from collections.abc import Sequence

import numpy as np

from ...model.sampling import Case
from ...model.simulation.tustin import least_squares
from ..starts import candidate_delays
from .pool import Trial

MIN_EFFECT = 25.0
"""Noise variances that an input must explain to show its delay. Noise gains less, even at the best delay."""


def input_effects(trials: Sequence[Trial]) -> np.ndarray:
    """For each input, the most noise variances that it explains of an output, and no other input can."""
    inputs = range(len(trials[0].shape.orders))
    return np.max([[_measure_effect(trial, j) for j in inputs] for trial in trials], axis=0)


def _measure_effect(trial: Trial, j: int) -> float:
    fit = trial.fit
    own = _numerator_columns(trial, j)
    others = np.delete(trial.fitted.columns, own, axis=1)
    if not (len(own) and others.size):
        return np.inf if len(own) else 0.0
    lost = (fit.y - others @ least_squares(others, fit.y, fit.weights)) * fit.weights - trial.residual
    return float(lost @ lost / trial.noise().along(lost))


def reach_other_delays(
    trial: Trial, j: int, proved: tuple[float, float], longest: float, chance: float
) -> float:
    """The norm by which the response must be free to move, to cover input j at delays outside `proved`.

    At each delay up to `longest`, the input's numerator has a least-squares estimate, which noise of the norm
    `chance` can have moved. The result is the distance from the trial's own estimate to the furthest such
    value, for fixed denominators.
    """
    fit, fitted, own = trial.fit, trial.fitted, _numerator_columns(trial, j)
    if not len(own):
        return 0.0
    elapsed = fit.exact.sampling.bands(Case.clean(fit.exact.sampling.structure)).elapsed
    centre, unit = _estimate_coefficients(trial, fitted.columns, fit.weights)[:, own]
    reach = 0.0
    for delay in candidate_delays(fit, fitted, j, 0.0, longest):
        if not proved[0] <= delay <= proved[1]:
            columns = fit.project(fitted.values, (*fitted.delays[:j], delay, *fitted.delays[j + 1 :])).columns
            recorded = fit.structure.at_rest | (elapsed >= delay)
            estimate, spread = _estimate_coefficients(trial, columns, fit.weights * recorded)[:, own]
            reach = np.fmax.reduce((np.abs(estimate - centre) + chance * spread) / unit, initial=reach)
    # With the norm of the whole output as room, the record rules nothing out any more.
    return float(min(reach, np.linalg.norm(fit.y * fit.weights)))


def _numerator_columns(trial: Trial, j: int) -> np.ndarray:
    """The places of input j's numerator among the columns of the fit."""
    fit = trial.fit
    return np.flatnonzero(np.isin(fit.betas, [i for group in fit.groups for i in group.betas.get(j, ())]))


def _estimate_coefficients(trial: Trial, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Two rows: the least-squares coefficients, and how far noise of norm 1 can move each."""
    weighted = columns * weights[:, None]
    norms = np.linalg.norm(weighted, axis=0) + 1e-300
    _, sizes, axes = np.linalg.svd(weighted / norms, full_matrices=False)
    spread = np.linalg.norm(axes.T / np.maximum(sizes, 1e-14), axis=1) / norms
    return np.array([least_squares(columns, trial.fit.y, weights), spread])
