"""Where the fitter starts: poles from other fits, a scan over the delays, and a guess at the outliers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..model.sampling import Case, Sampling
from ..model.simulation.exact import ExactResponse
from ..model.simulation.poles import poles_of
from ..model.structure import Structure
from .fitter import Fit, Fitter, by_error, fit_each_output
from .residuals import robust_deviation
from .srivc import fit_tustin_models

_GRID_POINTS = 17  # Delays in one scan. The next scan looks between the neighbours of the best.
_SRIVC_DELAYS = 4  # At so many delays, evenly spread over the range, SRIVC suggests denominators.
_REFINED_STARTS = 2  # Later ones seldom lead to a better minimum.
_FASTEST_UNWARPED = 5.0  # Radians a step. It stands for Tustin poles that match no real decay.
_FASTEST_CENTRE = 50.0  # Radians a step. A faster pole is as good as infinite.
_MAX_CENTRE_GROWTH = 15.0  # A mode that grows by more than e¹⁵ over the record drowns the others.
_OUTLIER_DEVIATIONS = 4.5  # Gaussian noise passes this once in 150,000 samples.
_MAX_OUTLIER_ROUNDS = 4  # The set of outliers usually repeats after two.
_MAX_SPURIOUS_GROWTH = 2.0  # A mode that grows by more than e² and leaves coloured noise chases a misfit.
_CLEARLY_UNSTABLE = 25.0  # The growth is real if models without it have so many times the squared error.


def unwarp_poles(poles: np.ndarray) -> np.ndarray:
    """Return the poles whose exact samples match the Tustin response of these. Both are in radians a step."""
    image = (2 + poles.astype(complex)) / (2 - poles)
    return np.where(
        poles.imag == 0, np.log(np.maximum(image.real, np.exp(-_FASTEST_UNWARPED))), np.log(image)
    )


def unwarp_model(fitter: Fitter, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the denominators of the system that a Tustin model at these steps stands for."""
    poles = (unwarp_poles(poles_of(values[group.alpha], steps) * steps.mean()) for group in fitter.groups)
    finite = (np.nan_to_num(own, nan=-_FASTEST_UNWARPED, posinf=-_FASTEST_UNWARPED) for own in poles)
    return fitter.values_with(own / steps.mean() for own in finite)


def start_from_srivc(fitter: Fitter, delays: Sequence[float]) -> list[np.ndarray]:
    """Return denominators for a fitter of the exact response, from Tustin models at these delays."""
    bands = fitter.exact.sampling.bands(Case.clean(fitter.structure, delays))
    bands = replace(bands, y_noise=np.where(fitter.weights[:, None] > 0, bands.y_noise, np.inf))
    models = fit_tustin_models(fitter.structure, bands, fitter.output, fitter.deadline)
    return [unwarp_model(fitter, values, bands.steps) for values in models]


def start_from_poles(fitter: Fitter, poles: Mapping[int, np.ndarray]) -> np.ndarray:
    """Return denominators with these poles for each input. Missing poles are added as faster ones."""
    rate, by_group = 1 / fitter.response.steps.mean(), []
    for group in fitter.groups:
        known = next((poles[j] for j in group.betas if j in poles), next(iter(poles.values())))
        own = known[: group.order]
        while len(own) < group.order:
            own = np.append(own, -min(3 * max(*np.abs(own), 1e-3 * rate), 2 * rate))
        by_group.append(own)
    return fitter.values_with(by_group)


def move_extreme_poles(fitter: Fitter, values: np.ndarray) -> np.ndarray:
    """Move extremely fast or explosive poles to twice the sampling rate, and fit the numerators again.

    The best fit of too low an order often has such a pole, and is then no place to centre a chart.
    """
    steps = fitter.response.steps
    poles = [poles_of(values[group.alpha], steps) for group in fitter.groups]
    extreme = [
        (np.abs(own) * steps.mean() > _FASTEST_CENTRE) | (own.real * steps.sum() > _MAX_CENTRE_GROWTH)
        for own in poles
    ]
    if not np.concatenate(extreme).any():
        return values
    moved = (np.where(marks, -2 / steps.mean(), own) for own, marks in zip(poles, extreme, strict=True))
    return fitter.project(fitter.values_with(moved)).values


def remove_spurious_growth(fit: Fit) -> Fit:
    """Replace a fit whose unstable mode only chases a misfit by one that hardly grows. Others stay."""
    if not fit.error < np.inf:
        return fit
    growth = max(own.real.max() for own in fit.poles.values()) * fit.fitter.response.steps.sum()
    if not (growth > _MAX_SPURIOUS_GROWTH and fit.noise.order):
        return fit
    fitter = replace(fit.fitter, max_growth=_MAX_SPURIOUS_GROWTH)
    mirrored = {j: np.where(own.real > 0, -own.conj(), own) for j, own in fit.poles.items()}
    stable = fitter.minimize(start_from_poles(fitter, mirrored), fit.delays)
    return stable if stable.error < _CLEARLY_UNSTABLE * fit.error else fit


def fit_from_starts(fitter: Fitter, starts: Sequence[np.ndarray], delays: Sequence[float]) -> Fit:
    """Return the best local minimum from these denominators, each at the delays that suit it best."""
    tried = sorted((_scan_delays(fitter.project(values, delays)) for values in starts), key=by_error)
    best = min(map(fitter.refine, tried[:_REFINED_STARTS]), key=by_error)
    again = _scan_delays(best)
    return best if again is best else fitter.refine(again)


def _scan_delays(best: Fit) -> Fit:
    """Keep the denominators, and find the best delay of each input in turn, in whole steps."""
    fitter = best.fitter
    for j in fitter.delayed:
        low, high = ends = fitter.structure.delay_ranges[j]
        while not fitter.late:
            best = min(best, min(try_delays(best, j, low, high, ends), key=by_error), key=by_error)
            if (spacing := (high - low) / (_GRID_POINTS - 1)) <= np.median(fitter.response.steps):
                break
            low, high = best.delays[j] - spacing, best.delays[j] + spacing
    return best


def try_delays(fit: Fit, j: int, low: float, high: float, ends: tuple[float, float]) -> Iterator[Fit]:
    """Yield the fit at each of `list_trial_delays` in rising order, after moving those within `ends`."""
    for delay in np.unique(np.clip(list_trial_delays(fit, j, low, high), *ends)).tolist():
        yield fit.with_delay(j, delay)


def list_trial_delays(fit: Fit, j: int, low: float, high: float) -> np.ndarray:
    """List delays of whole steps for input j: an even grid from `low` to `high`, and two peaks.

    The peaks are the lags at which the input's response has its least and its greatest correlation with what
    the rest of the model leaves. For a fast input they are far narrower than the grid.
    """
    fitter, step = fit.fitter, np.median(fit.fitter.response.steps)
    lags = np.round(np.linspace(low, high, _GRID_POINTS) / step)
    if lags[-1] - lags[0] >= _GRID_POINTS:
        group, own = next(group for group in fitter.groups if j in group.betas), fitter.columns_of(j)
        undelayed = (
            fitter.response.numerator_columns(fit.values[group.alpha], len(own), j, 0.0) @ fit.linear[own]
        )
        rest = fitter.y - fit.response + fit.part_of(own)
        centred = (rest - rest.mean()) * fitter.weights, undelayed - undelayed.mean()
        # scipy.signal has this correlation, but takes as long to import as a short fit takes to run.
        size = scipy.fft.next_fast_len(2 * len(rest), real=True)
        left, right = scipy.fft.rfft(centred, size)
        by_lag, first = scipy.fft.irfft(left * right.conj(), size)[: len(rest)], max(int(lags[0]), 0)
        if len(within := by_lag[first : int(lags[-1]) + 1]):
            lags = np.append(lags, [first + within.argmin(), first + within.argmax()])
    return np.asarray(np.unique(lags) * step)


def guess_case(sampling: Sampling, fixed: dict[int, float], deadline: float) -> Case:
    """Return the delays and the outliers that suit a least-squares fit to the unfiltered signals."""
    structure, treatment = sampling.structure, sampling.treatment
    middle = Case.clean(structure, np.mean(structure.delay_ranges, axis=1).tolist())
    if not (structure.unknown_delays or treatment.outliers):
        return middle
    raw = sampling.with_treatment(average=1, detrend=0)
    bands, exact = raw.bands(middle), ExactResponse(raw)

    def fit_output(own: Structure, m: int) -> Fit:
        fitter = Fitter(exact, own, m, bands.y[:, m], bands.weights[:, m], fixed, deadline)
        low, high = np.transpose(own.delay_ranges)
        grid = np.linspace(low, high, 2 * _SRIVC_DELAYS + 1).tolist()
        centre = grid[_SRIVC_DELAYS]
        tried = grid[1::2] if fitter.delayed else [centre]
        starts = [values for delays in tried for values in start_from_srivc(fitter, delays)[:_REFINED_STARTS]]
        return _drop_outliers(fit_from_starts(fitter, starts, centre), sampling, bands.y_radius[:, m])

    with_trends = replace(structure, offset=True, drift=True) if treatment.detrend else structure
    fits = fit_each_output(with_trends, fit_output)
    dropped = [bands.rows[fit.fitter.weights < bands.weights[:, m]].tolist() for m, fit in enumerate(fits)]
    return Case.at(fits[-1].delays, dropped)


def _drop_outliers(fit: Fit, sampling: Sampling, radius: np.ndarray) -> Fit:
    """Drop the samples that lie furthest outside their bounds, and fit again, until they repeat."""
    whole, treatment, dropped = fit.fitter, sampling.treatment, np.zeros(0, int)
    for _ in range(_MAX_OUTLIER_ROUNDS if treatment.outliers else 0):
        sizes = np.nan_to_num(np.abs(whole.y - fit.response) / radius)
        worst = np.sort(np.argsort(-sizes)[: min(treatment.outliers, len(sizes) // 4)])
        # After a filter, the bound says little of a single sample.
        limit = 1.0 if treatment.window == 1 else max(1.0, _OUTLIER_DEVIATIONS * robust_deviation(sizes))
        if np.array_equal(worst := worst[sizes[worst] > limit], dropped):
            break
        dropped = worst
        fitter = replace(whole, weights=whole.weights * ~np.isin(np.arange(len(sizes)), dropped))
        fit = fit_from_starts(fitter, [fit.values, *start_from_srivc(fitter, fit.delays)], fit.delays)
    return fit
