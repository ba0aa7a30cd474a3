"""The best exact fit from many starts: over the delays, and without the outliers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..model.sampling import Case, Sampling
from ..model.simulation.exact import ExactResponse
from ..model.structure import Structure
from .exact_fit import ExactFit, Fitted
from .output_fit import OutputFit, poles_of

_LAGS = 17  # Delays that one scan tries. The next one looks between the neighbours of the best.
_TRIAL_DELAYS = 4  # At so many, SRIVC suggests denominators.
_REFINED = 2
_SPIKE = 4.5  # Standard deviations. Gaussian noise passes this once in 150,000 samples.
_MOST_ROUNDS = 4


def unwarped(poles: np.ndarray) -> np.ndarray:
    """The poles whose exact samples decay and turn like the Tustin response of these, in radians a step."""
    image = (2 + poles.astype(complex)) / (2 - poles)
    return np.where(poles.imag == 0, np.log(np.maximum(image.real, np.exp(-5.0))), np.log(image))


def from_tustin(structure: Structure, output: int, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The denominators of the system that a fit by Tustin's rule stands for."""
    values, step = values.copy(), steps.mean()
    for group in structure.groups_of(output):
        poles = np.nan_to_num(unwarped(poles_of(values[group.alpha], steps) * step), nan=-5.0, posinf=-5.0)
        values[group.alpha] = np.poly(poles / step).real[:0:-1]
    return values


def tustin_starts(fit: ExactFit, delays: Sequence[float]) -> list[np.ndarray]:
    """Denominators from SRIVC at these delays."""
    sampling, structure = fit.exact.sampling, fit.structure
    bands = sampling.bands(Case.clean(structure, delays))
    noise = np.where(fit.weights[:, None] > 0, bands.y_noise, np.inf)
    found = OutputFit(structure, replace(bands, y_noise=noise), fit.output, fit.deadline).best()
    return [from_tustin(structure, fit.output, values, bands.steps) for values in found]


def best_fit(fit: ExactFit, starts: Sequence[np.ndarray], delays: Sequence[float]) -> Fitted:
    """The best local minimum from these denominators, each at the delays that suit it best."""
    tried = sorted((scanned(fit, fit.project(values, delays)) for values in starts), key=lambda x: x.error)
    best = min((fit.refined(start) for start in tried[:_REFINED]), key=lambda x: x.error)
    again = scanned(fit, best)
    return best if again is best else fit.refined(again)


def scanned(fit: ExactFit, best: Fitted) -> Fitted:
    """The same denominators with the best delay of each input in turn, in whole steps."""
    step = float(np.median(fit.exact.sampling.stated.steps))
    for j in fit.delayed:
        least, longest = low, high = fit.structure.delay_ranges[j]
        while not fit.late:
            for lag in np.unique(np.clip(candidate_delays(fit, best, j, low, high), least, longest)).tolist():
                trial = fit.project(best.values, (*best.delays[:j], lag, *best.delays[j + 1 :]))
                best = trial if trial.error < best.error else best
            if (spacing := (high - low) / (_LAGS - 1)) <= step:
                break
            low, high = best.delays[j] - spacing, best.delays[j] + spacing
    return best


def candidate_delays(fit: ExactFit, fitted: Fitted, j: int, low: float, high: float) -> list[float]:
    """Delays of whole steps for input j: an even grid from `low` to `high`, and the peaks that it may miss.

    Those are the lags at which the input's response has its least and greatest correlation with what the
    rest of the model leaves. For a fast input they are far narrower than the grid.
    """
    step = float(np.median(fit.exact.sampling.stated.steps))
    lags = np.round(np.linspace(low, high, _LAGS) / step)
    if lags[-1] - lags[0] >= _LAGS:
        group = next(group for group in fit.groups if j in group.betas)
        alpha, beta = fitted.values[group.alpha], fitted.values[group.betas[j]]
        own = fit.exact.numerator_columns(alpha, len(beta), j, fitted.delays[j]) @ beta
        response, rest = fit.exact.numerator_columns(alpha, len(beta), j, 0.0) @ beta, fitted.residual + own
        products = scipy.signal.fftconvolve(
            (rest - rest.mean()) * fit.weights, (response - response.mean())[::-1]
        )
        first = max(int(lags[0]), 0)
        if len(within := products[len(rest) - 1 :][first : int(lags[-1]) + 1]):
            lags = np.append(lags, [first + within.argmin(), first + within.argmax()])
    return list((np.unique(lags) * step).tolist())


def spread_of(residual: np.ndarray) -> float:
    """A standard deviation that a few outliers do not move, nor a majority of equal values."""
    return float(np.quantile(np.abs(residual), 0.9) / 1.645)


def first_case(sampling: Sampling, fixed: dict[int, float], deadline: float) -> Case:
    """The delays and outliers that suit a least-squares fit. They are sought without any filter."""
    structure, treatment = sampling.structure, sampling.treatment
    delays, dropped = [(low + high) / 2 for low, high in structure.delay_ranges], []
    if not (structure.unknown_delays or treatment.outliers):
        return Case.clean(structure, delays)
    structure = replace(structure, offset=True, drift=True) if treatment.detrend else structure
    raw = sampling.treated(average=1, detrend=0)
    bands, exact = raw.bands(Case.clean(structure, delays)), ExactResponse(raw)
    settled: set[int] = set()
    for m in range(structure.shape[0]):
        own = with_known_delays(structure, {j: delays[j] for j in settled})
        fit = ExactFit(exact, own, m, bands.y[:, m], bands.weights[:, m], fixed, deadline)
        low, high = np.transpose(own.delay_ranges)
        trials = np.linspace(low, high, 2 * _TRIAL_DELAYS + 1)[1::2].tolist()
        starts = [x for trial in (trials if fit.delayed else [delays]) for x in tustin_starts(fit, trial)[:2]]
        best, out = best_fit(fit, starts, delays), np.zeros(0, int)
        for _ in range(_MOST_ROUNDS if treatment.outliers else 0):
            sizes = np.nan_to_num(np.abs(best.residual) / bands.y_radius[:, m])
            worst = np.sort(np.argsort(-sizes)[: min(treatment.outliers, len(sizes) // 4)])
            limit = 1.0 if treatment.window == 1 else max(1.0, _SPIKE * spread_of(sizes))
            if np.array_equal(worst := worst[sizes[worst] > limit], out):
                break
            out, weights = worst, bands.weights[:, m] * ~np.isin(np.arange(len(sizes)), worst)
            fit = ExactFit(exact, own, m, bands.y[:, m], weights, fixed, deadline)
            best = best_fit(fit, [best.values, *tustin_starts(fit, best.delays)], best.delays)
        delays, settled = list(best.delays), settled | set(fit.delayed)
        dropped.append(bands.rows[out].tolist())
    return Case.at(delays, dropped)


def with_known_delays(structure: Structure, delays: dict[int, float]) -> Structure:
    """The structure with the delays of some inputs known."""
    least, longest = zip(
        *((delays[j],) * 2 if j in delays else ends for j, ends in enumerate(structure.delay_ranges)),
        strict=True,
    )
    return replace(structure, delays=least, longest_delays=longest)
