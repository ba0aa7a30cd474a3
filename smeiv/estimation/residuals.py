"""What a fit's residual tells of the noise: its spectrum, the fit's errors, and its spikes."""

from dataclasses import dataclass

import numpy as np
import scipy

from .starts import spread_of

_ORDERS = (1, 2, 4, 8, 16, 32, 64)  # Of the autoregressions that are tried.
_PRICE = 3.0  # Of one of their coefficients, in log-likelihoods. White noise rarely pays it.
_MOST_LOST = 0.75  # The share of the noise that a fit is taken to have absorbed, at most.
_SPIKE = 6.0  # Standard deviations.
_MOST_SPIKES = 0.03  # Of the samples. More are no exceptions.
_NEIGHBOURS = 7  # A spike stands out from the median of so many samples, so it is at most three long.


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Stationary noise, as an autoregression. `power` is given for transforms of `length` points."""

    power: np.ndarray
    length: int
    variance: float
    order: int

    @staticmethod
    def of(residual: np.ndarray, count: int, floor: float) -> "Spectrum":
        """From a residual that is zero but for `count` samples. Its variance is at least `floor`."""
        length = scipy.fft.next_fast_len(2 * len(residual), True)
        lags = (
            scipy.fft.irfft(np.abs(scipy.fft.rfft(residual, length)) ** 2, length)[: _ORDERS[-1] + 1] / count
        )
        lags[0] = lags[0] * (1 + 1e-9) + floor
        best = (count * np.log(lags[0]), np.zeros(0), lags[0])
        for order in (order for order in _ORDERS if order <= count / 8):
            weights = scipy.linalg.solve_toeplitz(lags[:order], lags[1 : order + 1])
            if (innovation := lags[0] - weights @ lags[1 : order + 1]) > 0:
                best = min(
                    best,
                    (count * np.log(innovation) + _PRICE * order, weights, innovation),
                    key=lambda x: x[0],
                )
        power = best[2] / np.abs(scipy.fft.rfft(np.append(1.0, -best[1]), length)) ** 2
        return Spectrum(power, length, float(lags[0]), len(best[1]))

    def between(self, columns: np.ndarray) -> np.ndarray:
        """The covariance of the noise's products with these columns."""
        coloured = scipy.fft.irfft(
            scipy.fft.rfft(columns, self.length, axis=0) * self.power[:, None], self.length, axis=0
        )
        return np.asarray(columns.T @ coloured[: len(columns)])

    def along(self, signal: np.ndarray) -> float:
        """The variance of the noise in the direction of a signal, and at least its own.

        Where the estimate is less, the fit has usually taken the noise away.
        """
        return max(float(self.between(signal[:, None])[0, 0] / (signal @ signal + 1e-300)), self.variance)

    @property
    def memory(self) -> float:
        """About how many samples count as one, where the noise is strongest."""
        return float(self.power.max() / self.variance)


@dataclass(frozen=True, eq=False)
class Errors:
    """The errors of a least-squares fit: those of its unknowns are `factor` @ z, for standard normal z.

    The response moves by `basis` @ c when the unknowns move by `unknowns` @ c, and `basis` is orthonormal.
    """

    basis: np.ndarray
    unknowns: np.ndarray
    scatter: np.ndarray

    @staticmethod
    def of(jacobian: np.ndarray, noise: Spectrum, count: int) -> "Errors":
        """Allowing for the noise's correlation, and for the part of it that the fit has absorbed."""
        norms = np.linalg.norm(jacobian, axis=0) + 1e-300
        basis, sizes, turn = np.linalg.svd(np.nan_to_num(jacobian / norms), full_matrices=False)
        covariance = noise.between(basis)
        values, axes = np.linalg.eigh(
            covariance / (1 - min(np.trace(covariance) / (count * noise.variance), _MOST_LOST))
        )
        unknowns = turn.T / np.maximum(sizes, 1e-14) / norms[:, None]
        return Errors(basis, unknowns, axes * np.sqrt(np.maximum(values, 0.0)))

    @property
    def factor(self) -> np.ndarray:
        """A square root of the unknowns' covariance."""
        return np.asarray(self.unknowns @ self.scatter)


def spikes_in(residual: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The places of single samples that lie far from both the model and their neighbours."""
    places, values = np.flatnonzero(known), residual[known]
    mirrored = np.pad(values, _NEIGHBOURS // 2, mode="reflect")
    alone = values - np.median(np.lib.stride_tricks.sliding_window_view(mirrored, _NEIGHBOURS), axis=1)
    limit = _SPIKE * max(spread_of(alone), spread_of(values - np.median(values)))
    marks = np.minimum(np.abs(alone), np.abs(values - np.median(values))) > limit
    return places[marks] if marks.sum() <= max(_MOST_SPIKES * len(values), 1) else places[:0]
