"""The bound on the noise for a fitted model: its squared error, and *room* for the fit's own error.

The true plant's squared error exceeds the least one by about the square of the fit's error, measured in the
response. With a few standard errors of room, the ranges are those of a likelihood-ratio test. Where the
record suggests that least squares is biased, the room grows until it holds the estimate without that bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...model.simulation.linear import least_squares
from ..cautions import is_mostly_flat
from ..feedback import acts_on_input
from ..fitter import Fit
from ..residuals import Spectrum

_STANDARD_ERRORS = 3.2  # Of white noise, one record in 700 puts a given quantity further off.
_MIN_DEGREES_OF_FREEDOM = 8.0  # However slow the residual is. With fewer, Student's quantile explodes.
_MIN_REACH = 3e-6  # Of the output's norm, so that rounding does not use up the room.
_MAX_WHITENING_ORDER = 16  # Each coefficient uses up a sample, and lengthens the printed command.
_WHITENING_ROUNDS = 4  # The filter and the model are fitted in turn, which settles quickly.
_INPUT_NOISE_MARGIN = 1.5  # Times the first-order estimate of the bias from input noise, which falls short.
_MIN_MODE_GAIN = 12.0  # Noise variances. A richer fit that gains less shows no further mode.
_MAX_WHITE_MEMORY = 2.5  # Samples. A residual with more is taken as coloured.
_FREQUENCIES = 256  # Of the grid on which spectra are integrated.


@dataclass(frozen=True, eq=False)
class NoiseBound:
    """The room that a fit needs. Its samples should be those that the proof will use.

    Attributes
    ----------
    rival : Fit or None
        Another model that may explain the samples. The room holds its gains too.
    share : float
        The part of the samples on which the structure was chosen. An error of the structure that those could
        not show must fit the room.
    mode_bias, delay_bias : float
        From `measure_mode_bias`, in standard errors, and from `measure_delay_bias`.
    """

    fit: Fit
    rival: Fit | None = None
    share: float = 1.0
    mode_bias: float = 0.0
    delay_bias: float = 0.0

    @cached_property
    def variance(self) -> float:
        """The variance of the noise along the coefficient, delay or gain that it moves most."""
        fit = self.fit
        along = np.sum((self._directions @ fit.covariance.scatter) ** 2, axis=1)
        return float(along.max(initial=fit.error / fit.count + fit.noise_floor))

    @cached_property
    def chance(self) -> float:
        """The norm by which chance may move the fit. A variance from few independent values is unsure."""
        freedom = max(self.fit.error / self.variance - self.fit.unknowns, _MIN_DEGREES_OF_FREEDOM)
        quantile = scipy.special.stdtrit(freedom, scipy.special.ndtr(_STANDARD_ERRORS))
        return float(quantile * np.sqrt(self.variance * self._whitening_inflation() / self.share))

    @cached_property
    def biases(self) -> dict[str, float]:
        """For each cause that the record leaves open, the norm by which it may have moved the fit."""
        fit, exact = self.fit, self.fit.fitter.exact
        found = {
            "input noise": self._input_noise_bias(),
            "a weak mode": self.mode_bias * np.sqrt(self.variance),
            "the unknown delay of a weak input": self.delay_bias,
        }
        instant = 0 not in fit.candidate.relative_degrees  # Else a wrong feedthrough would look like it.
        inputs = exact.sampling.filtered(exact.u[exact.sampling.stated.rows])
        if not self._whiten and acts_on_input(fit.residual, inputs, instant):
            found["feedback"] = float(np.linalg.norm(fit_whitening_filter(fit)[1]))
        return found

    @cached_property
    def room(self) -> float:
        """By how much the squared bound exceeds the fit's squared error."""
        fitter, reach = self.fit.fitter, self.chance + max(self.biases.values())
        reach = reach if self.rival is None else max(reach, self.distance(self.rival))
        return float(max(reach, _MIN_REACH * np.linalg.norm(fitter.y * fitter.weights)) ** 2)

    def distance(self, other: Fit) -> float:
        """The norm by which the response must move to reach the static gains of another fit."""
        moves = np.abs(_static_gains(other) - _static_gains(self.fit)) / np.linalg.norm(
            self._gain_moves, axis=1
        )
        return float(np.nan_to_num(moves, posinf=0.0).max(initial=0.0))

    @cached_property
    def _rows(self) -> list[int]:
        """The places of the fit's coefficients and delays among the rows of its structure."""
        return self.fit.fitter.rows_in(self.fit.fitter.structure)

    def _moves_of(self, slopes: np.ndarray) -> np.ndarray:
        """From derivatives in the rows of the structure to those in the response's orthonormal basis."""
        return np.asarray(slopes[..., self._rows] @ self.fit.covariance.unknowns[: len(self._rows)])

    @cached_property
    def _gain_moves(self) -> np.ndarray:
        """The derivatives of each static gain β₀/α₀ in the response's orthonormal basis."""
        values, pairs = self.fit.values, _gain_places(self.fit)
        slopes = np.zeros((len(pairs), len(self.fit.fitter.structure.row_names)))
        for row, (alpha, beta) in zip(slopes, pairs, strict=True):
            row[[alpha, beta]] = np.array([-values[beta] / values[alpha], 1.0]) / values[alpha]
        return self._moves_of(np.nan_to_num(slopes, posinf=0.0, neginf=0.0))

    @cached_property
    def _directions(self) -> np.ndarray:
        """For each coefficient, delay and gain, the unit change of the response that moves it most."""
        rows = np.vstack([self.fit.covariance.unknowns[: len(self._rows)], self._gain_moves])
        return np.asarray(np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True)))

    @property
    def _whiten(self) -> tuple[float, ...]:
        return self.fit.fitter.exact.sampling.treatment.whiten

    def _whitening_inflation(self) -> float:
        """A factor on the variance: the filter was fitted too, and in a loop can stand in for the plant."""
        if not (order := len(self._whiten)):
            return 1.0
        raw = scipy.signal.lfilter([1.0], np.append(1.0, np.negative(self._whiten)), self.fit.residual)
        lagged = np.linalg.qr(sliding_window_view(np.pad(raw, (order, 0))[:-1], order))[0]
        shared = self.fit.covariance.basis.T @ lagged
        widening = np.linalg.inv((1 + 1e-9) * np.eye(len(shared)) - shared @ shared.T)
        factors = (self._directions @ widening * self._directions).sum(axis=1)
        return float(np.nan_to_num(factors).max(initial=1.0))

    def _input_noise_bias(self) -> float:
        """White noise on an input draws the fit towards models that pass less of it.

        Its variance is at most the floor of the input's spectrum, and what that of the residual allows.
        """
        fit, exact, whiten = self.fit, self.fit.fitter.exact, self._whiten
        if exact.sampling.treatment.window > 1 + len(whiten):
            return 0.0
        angles = np.pi * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
        angles = np.union1d(angles, np.geomspace(np.pi / fit.count, angles[0], _FREQUENCIES // 8))
        widths, s = np.gradient(angles) / np.pi, 1j * angles / exact.steps.mean()
        whitening = np.polyval(np.append(1.0, np.negative(whiten)), np.exp(1j * angles)) / (1 - sum(whiten))
        passed = np.abs(whitening) ** 2 * (np.sinc(angles / (2 * np.pi)) ** 2 if fit.candidate.held else 1.0)
        allowed = np.interp(angles, np.linspace(0, np.pi, len(fit.noise.power)), fit.noise.power)
        gradient = np.zeros(len(fit.fitter.structure.row_names))
        for group in fit.fitter.groups:
            denominator = np.polyval(np.append(fit.values[group.alpha], 1.0)[::-1], s)
            for j, beta in group.betas.items():
                if is_mostly_flat(u := exact.u[:, j]):
                    continue
                gain = np.polyval(fit.values[beta][::-1], s) / denominator
                floor = Spectrum.of(u - u.mean(), len(u), 0.0).power.min()
                variance = min(floor, (allowed / (np.abs(gain) ** 2 * passed + 1e-300)).min())
                weighted = fit.count * variance * widths * passed * gain.conj() / denominator
                gradient[beta] += (weighted @ np.vander(s, len(beta), True)).real
                gradient[group.alpha] -= (weighted * gain @ np.vander(s, group.order, True)).real
        return _INPUT_NOISE_MARGIN * float(np.nan_to_num(np.linalg.norm(self._moves_of(gradient))))


def fit_whitening_filter(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of the noise's autoregression, and how the response moves with them.

    Both minimize the error of one-step prediction, for the model linearized at its fit.
    """
    basis, order = fit.covariance.basis, int(np.clip(fit.noise.order, 1, _MAX_WHITENING_ORDER))
    move, signals = np.zeros(basis.shape[1]), np.column_stack([basis, fit.residual])
    for _ in range(_WHITENING_ROUNDS):
        lagged = sliding_window_view(fit.residual - basis @ move, order + 1)[:, ::-1]
        weights = least_squares(lagged[:, 1:], lagged[:, 0])
        whitened = scipy.signal.lfilter(np.append(1.0, -weights), 1.0, signals, axis=0)[order:]
        move = least_squares(whitened[:, :-1], whitened[:, -1])
    return weights, move


def measure_mode_bias(fit: Fit, others: Sequence[Fit]) -> float:
    """Return the standard errors by which the gains move in a fit of higher order that was nearly taken.

    One that leaves coloured noise does not count: it follows a disturbance, and its gains say nothing.
    """
    bound, bias = NoiseBound(fit), 0.0
    for other in others:
        richer = (
            other.candidate.poles > fit.candidate.poles and other.candidate.inputs == fit.candidate.inputs
        )
        gained = fit.error - other.error
        if richer and gained > _MIN_MODE_GAIN * bound.variance and other.noise.memory < _MAX_WHITE_MEMORY:
            bias = max(bias, min(bound.distance(other), np.sqrt(gained)))
    return float(bias / np.sqrt(bound.variance))


def _gain_places(fit: Fit) -> list[tuple[int, int]]:
    """The places of α₀ and β₀ for each channel."""
    return [(group.alpha[0], beta[0]) for group in fit.fitter.groups for beta in group.betas.values()]


def _static_gains(fit: Fit) -> np.ndarray:
    return np.array([fit.values[beta] / fit.values[alpha] for alpha, beta in _gain_places(fit)])
