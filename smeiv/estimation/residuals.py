"""What a fit's residual tells of the noise: its spectrum, the estimate's covariance, and spikes."""

from dataclasses import dataclass

import numpy as np
import scipy

_ORDERS = (1, 2, 4, 8, 16, 32, 64)  # Of the autoregressions that are tried.
_PENALTY = 3.0  # For one of their coefficients, in twice the log-likelihood. White noise rarely gains it.
_MAX_ABSORBED = 0.75  # The share of the noise that a fit is taken to have absorbed, at most.
_SPIKE_DEVIATIONS = 6.0  # Gaussian noise never reaches this in a record of any practical length.
_MAX_SPIKE_SHARE = 0.03  # Of the samples. More are no exceptions.
_MEDIAN_WINDOW = 7  # A spike stands out from the median of so many samples, so it is at most three long.


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Stationary noise, as an autoregression. `power` is given for transforms of `length` points."""

    power: np.ndarray
    length: int
    variance: float
    order: int

    @staticmethod
    def of(residual: np.ndarray, count: int, floor: float) -> "Spectrum":
        """From a residual that is zero but for `count` samples. `floor` is added to its variance."""
        length = scipy.fft.next_fast_len(2 * len(residual), True)
        periodogram = np.abs(scipy.fft.rfft(residual, length)) ** 2
        lags = scipy.fft.irfft(periodogram, length)[: _ORDERS[-1] + 1] / count
        lags[0] = lags[0] * (1 + 1e-9) + floor
        models = [(np.zeros(0), lags[0])]
        for order in (order for order in _ORDERS if order <= count / 8):
            weights = scipy.linalg.solve_toeplitz(lags[:order], lags[1 : order + 1])
            if (innovation := lags[0] - weights @ lags[1 : order + 1]) > 0:
                models.append((weights, innovation))
        weights, innovation = min(models, key=lambda x: count * np.log(x[1]) + _PENALTY * len(x[0]))
        power = innovation / np.abs(scipy.fft.rfft(np.append(1.0, -weights), length)) ** 2
        return Spectrum(power, length, float(lags[0]), len(weights))

    def covariance_along(self, columns: np.ndarray) -> np.ndarray:
        """The covariance of the noise's inner products with these columns."""
        transform = scipy.fft.rfft(columns, self.length, axis=0) * self.power[:, None]
        return np.asarray(columns.T @ scipy.fft.irfft(transform, self.length, axis=0)[: len(columns)])

    def variance_along(self, signal: np.ndarray) -> float:
        """The variance of the noise in the direction of a signal, and at least that of one sample.

        Where the estimate is less, the fit has usually taken the noise away.
        """
        along = self.covariance_along(signal[:, None])[0, 0] / (signal @ signal + 1e-300)
        return max(float(along), self.variance)

    @property
    def memory(self) -> float:
        """About how many samples count as one independent value, where the noise is strongest."""
        return float(self.power.max() / self.variance)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of a least-squares estimate, for the model linearized at it.

    When the unknowns move by `unknowns` @ c, the response moves by `basis` @ c, and `basis` is orthonormal.
    The noise makes c = `scatter` @ z, for a standard normal z.
    """

    basis: np.ndarray
    unknowns: np.ndarray
    scatter: np.ndarray

    @staticmethod
    def of(jacobian: np.ndarray, noise: Spectrum, count: int) -> "Covariance":
        """Allow for the noise's correlation, and for the part of it that the fit has absorbed."""
        basis, unknowns = orthonormalize(jacobian)
        covariance = noise.covariance_along(basis)
        absorbed = min(np.trace(covariance) / (count * noise.variance), _MAX_ABSORBED)
        values, axes = np.linalg.eigh(covariance / (1 - absorbed))
        return Covariance(basis, unknowns, axes * np.sqrt(np.maximum(values, 0.0)))

    @property
    def factor(self) -> np.ndarray:
        """A square root of the unknowns' covariance."""
        return np.asarray(self.unknowns @ self.scatter)


def orthonormalize(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an orthonormal basis of the columns, and the matrix T for which columns @ T is that basis."""
    norms = np.linalg.norm(columns, axis=0) + 1e-300
    basis, sizes, rotation = np.linalg.svd(np.nan_to_num(columns / norms), full_matrices=False)
    return basis, rotation.T / np.maximum(sizes, 1e-14) / norms[:, None]


def robust_deviation(residual: np.ndarray) -> float:
    """A standard deviation that neither a few outliers nor a majority of equal values can move."""
    return float(np.quantile(np.abs(residual), 0.9) / 1.645)


def find_spikes(residual: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the places of single `known` samples that lie far from both the model and their neighbours."""
    places, values = np.flatnonzero(known), residual[known]
    mirrored = np.pad(values, _MEDIAN_WINDOW // 2, mode="reflect")
    local = values - np.median(np.lib.stride_tricks.sliding_window_view(mirrored, _MEDIAN_WINDOW), axis=1)
    overall = values - np.median(values)
    limit = _SPIKE_DEVIATIONS * max(robust_deviation(local), robust_deviation(overall))
    marks = np.minimum(np.abs(local), np.abs(overall)) > limit
    return places[marks] if marks.sum() <= max(_MAX_SPIKE_SHARE * len(values), 1) else places[:0]
