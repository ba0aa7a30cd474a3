"""How an error model weights the misfit at each frequency, and how much misfit it must allow."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...equations.sampled.plants import Samples
from ...estimation.residuals import Spectrum
from ...model.simulation.linear import least_squares
from ...model.simulation.model import Model
from .resampling import find_levels

Filters = tuple[np.ndarray, ...]
"""As in `Misfit.whitening`."""

_MOST_ORDER = 32
_STANDARD_ERRORS = 3.2  # Of the least room, as in `fit`.
_STRAY = 10.0  # A witness with so many times the median excess of misfit fits only by Tustin's rule.
_GRID = 2**15  # Frequencies, on which a spectrum is turned into a covariance.


@dataclass(frozen=True, eq=False)
class Candidates:
    """The fitted model and then the witnesses, with a row of `responses` for each one's output m."""

    samples: Samples
    m: int
    period: float
    models: list[Model]
    responses: np.ndarray

    def _filter_residual(self, i: int, filters: Filters, signal: np.ndarray) -> np.ndarray:
        """A signal after the filters, less what model i's trends and initial states can explain."""
        levels = find_levels(self.samples, self.m, self.models[i], self.period)
        every = self.samples.whiten(self.m, filters, np.column_stack([levels, signal]))
        levels, own = every[:, :-1], every[:, -1]
        return np.asarray(own - levels @ least_squares(levels, own) if levels.size else own)

    def _filter_misfit(self, i: int, filters: Filters) -> np.ndarray:
        return self._filter_residual(i, filters, self.samples.y[:, self.m] - self.responses[i])

    def fit_whitening(self, floor: float) -> Filters:
        """Return the filters that turn the fitted model's residual into white noise of variance 1."""
        used, residual = self.samples.used[:, self.m], np.zeros(len(self.samples.y))
        residual[used] = self._filter_misfit(0, (np.ones(1),))
        order = min(Spectrum.of(residual, int(used.sum()), floor).order, _MOST_ORDER)
        lags = np.array([residual[k:] @ residual[: len(residual) - k] for k in range(order + 1)]) / used.sum()
        lags[0] += floor
        return _invert_covariance(lags)

    def blend(self, whitening: Filters) -> Filters:
        """Return filters that measure the whitened misfit and the plain one, each by the room that it needs.

        The first bounds the plant best where the noise is weak, and the second where it is strong.
        """
        if len(whitening) == 1:
            return whitening
        share = self.measure_room(whitening)[1] / self.measure_room(whitening[:1])[1]
        weights = np.abs(scipy.fft.rfft(whitening[-1], _GRID)) ** 2 + share * whitening[0] ** 2
        return _invert_covariance(scipy.fft.irfft(1 / weights)[: len(whitening)])

    def measure_room(self, filters: Filters) -> tuple[float, float, list[Model]]:
        """Return the fitted model's misfit, the room for chance and the others, and the models that count."""
        residual = self._filter_misfit(0, filters)
        least, response = float(residual @ residual), self._filter_residual(0, filters, self.responses[0])
        variance = max(Spectrum.of(residual, len(residual), 1e-300).variance_along(response), 1.0)
        energies = np.array([np.sum(self._filter_misfit(i, filters) ** 2) for i in range(len(self.models))])
        excess, chance = (
            np.nan_to_num(energies - least, nan=np.inf, posinf=np.inf),
            _STANDARD_ERRORS**2 * variance,
        )
        kept = np.flatnonzero(excess <= _STRAY * max(np.median(excess[excess < np.inf]), chance))
        return least, float(excess[kept].max(initial=chance)), [self.models[i] for i in kept]


def _invert_covariance(lags: np.ndarray) -> Filters:
    """The filters that leave the error of a prediction from 0, 1, … samples, with a variance of 1."""
    covariance = scipy.linalg.toeplitz(lags) + 1e-9 * lags[0] * np.eye(len(lags))
    return tuple(row[k::-1].copy() for k, row in enumerate(np.linalg.inv(np.linalg.cholesky(covariance))))
