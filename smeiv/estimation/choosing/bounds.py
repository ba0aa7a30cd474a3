"""The bound on the noise for a fitted model: its squared error, and room for the fit's own error.

The true plant's squared error exceeds the least one by about the square of the fit's error, measured in the
response. With `_SURE` standard errors of room, the ranges are those of a likelihood-ratio test. Where the
record suggests that least squares is biased, the room grows until it holds the estimate without that bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ...model.simulation.tustin import least_squares
from ..cautions import is_mostly_flat
from ..feedback import acts_on_input
from ..residuals import Errors, Spectrum
from .pool import Trial

_SURE = 3.2  # Standard errors. Of white noise, one record in 700 puts a given quantity further off.
_LEAST_VALUES = 8.0  # Independent values that a residual counts as having, however slow it is.
_RESOLUTION = 3e-6  # Of the output's norm: the least room, so that rounding does not use it up.
_MOST_WHITENING = 16  # Coefficients.
_WHITENING_ROUNDS = 4
_NOISE_BIAS = 1.5  # Times the first-order estimate of the bias from input noise, which falls short.
_NEARLY = 12.0  # Variances that a richer trial must gain to raise a doubt.
_WHITE = 2.5  # Samples of memory.
_FREQUENCIES = 256


@dataclass(frozen=True, eq=False)
class Bound:
    """For a trial on the samples that the proof will use. `rival` may explain them too, with other gains.

    The structure was chosen on a `share` of them. An error of it that those could not show must fit the room,
    and so must the `doubt` of `richer_doubt`, and the `delay_bias` of weak inputs at other delays.
    """

    trial: Trial
    rival: Trial | None = None
    share: float = 1.0
    doubt: float = 0.0
    delay_bias: float = 0.0

    @cached_property
    def errors(self) -> Errors:
        """Those of the trial's fit."""
        return self.trial.errors()

    @cached_property
    def _directions(self) -> np.ndarray:
        """For each coefficient, delay and gain, the unit change of the response that moves it most."""
        rows = np.vstack(
            [self.errors.unknowns[: len(self.trial.fit.rows)], self._gain_slopes @ self.errors.unknowns]
        )
        return np.asarray(np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True)))

    @cached_property
    def _gain_slopes(self) -> np.ndarray:
        """Of each of `_gains`, in the fit's unknowns."""
        fit, values = self.trial.fit, self.trial.fitted.values
        slopes = np.zeros((len(_gains(self.trial)), len(fit.structure.row_names)))
        pairs = [(group.alpha[0], beta[0]) for group in fit.groups for beta in group.betas.values()]
        for row, (alpha, beta) in zip(slopes, pairs, strict=True):
            row[[alpha, beta]] = np.array([-values[beta] / values[alpha], 1.0]) / values[alpha]
        slopes = np.nan_to_num(slopes[:, fit.rows], posinf=0.0, neginf=0.0)
        return np.pad(slopes, ((0, 0), (0, len(self.errors.unknowns) - len(fit.rows))))

    @cached_property
    def variance(self) -> float:
        """That of the noise along the quantity that it moves most. It is κ times the noise's own."""
        along = np.sum((self._directions @ self.errors.scatter) ** 2, axis=1)
        return float(along.max(initial=self.trial.fitted.error / self.trial.count + self.trial.floor))

    @cached_property
    def chance(self) -> float:
        """The norm by which chance may move the fit. A variance from few independent values is unsure."""
        trial = self.trial
        values = max(trial.fitted.error / self.variance - trial.unknowns, _LEAST_VALUES)
        sure = scipy.special.stdtrit(values, scipy.special.ndtr(_SURE))
        return float(sure * np.sqrt(self.variance * self._whitening_doubt / self.share))

    @cached_property
    def biases(self) -> dict[str, float]:
        """For each cause that the record leaves open, the norm by which it may have moved the fit."""
        found = {"input noise": self._input_noise_bias(), "a weak mode": self.doubt * np.sqrt(self.variance)}
        found["the unknown delay of a weak input"] = self.delay_bias
        instant = 0 not in self.trial.shape.relative_degrees  # Else a wrong feedthrough would look like it.
        if not self._whiten and acts_on_input(self.trial.residual, self._inputs, instant):
            found["feedback"] = float(np.linalg.norm(self.whitening()[1]))
        return found

    @cached_property
    def room(self) -> float:
        """By how much the squared bound exceeds the fit's squared error."""
        fit, reach = self.trial.fit, self.chance + max(self.biases.values())
        reach = reach if self.rival is None else max(reach, self.distance(self.rival))
        return float(max(reach, _RESOLUTION * np.linalg.norm(fit.y * fit.weights)) ** 2)

    def distance(self, other: Trial) -> float:
        """The norm by which the response must move to reach the gains of another trial."""
        slopes = np.linalg.norm(self._gain_slopes @ self.errors.unknowns, axis=1)
        moves = np.abs(_gains(other) - _gains(self.trial)) / slopes
        return float(np.nan_to_num(moves, posinf=0.0).max(initial=0.0))

    def reach(self, column: int, room: float) -> float:
        """How far one of the fit's unknowns can move within this room, were the model linear in them."""
        return float(np.sqrt(room) * np.linalg.norm(self.errors.unknowns[column]))

    def whitening(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the noise's autoregression, and the move of the response that goes with them.

        Both minimize the error of one-step prediction, for the model linearized at its fit.
        """
        trial, basis = self.trial, self.errors.basis
        order, move = int(np.clip(trial.noise().order, 1, _MOST_WHITENING)), np.zeros(basis.shape[1])
        for _ in range(_WHITENING_ROUNDS):
            lagged = np.lib.stride_tricks.sliding_window_view(trial.residual - basis @ move, order + 1)[
                :, ::-1
            ]
            weights = least_squares(lagged[:, 1:], lagged[:, 0], np.ones(len(lagged)))
            both = scipy.signal.lfilter(
                np.append(1.0, -weights), 1.0, np.column_stack([basis, trial.residual]), axis=0
            )
            move = least_squares(both[order:, :-1], both[order:, -1], np.ones(len(lagged)))
        return weights, move

    @property
    def _whiten(self) -> tuple[float, ...]:
        return self.trial.fit.exact.sampling.treatment.whiten

    @property
    def _inputs(self) -> np.ndarray:
        exact = self.trial.fit.exact
        return exact.sampling.filtered(exact.u[exact.sampling.stated.rows])

    @cached_property
    def _whitening_doubt(self) -> float:
        """A factor on the variance: the filter was fitted too, and in a loop can stand in for the plant."""
        if not (order := len(self._whiten)):
            return 1.0
        raw = scipy.signal.lfilter([1.0], np.append(1.0, np.negative(self._whiten)), self.trial.residual)
        lagged = np.linalg.qr(np.lib.stride_tricks.sliding_window_view(np.pad(raw, (order, 0))[:-1], order))[
            0
        ]
        shared = self.errors.basis.T @ lagged
        widening = np.linalg.inv((1 + 1e-9) * np.eye(len(shared)) - shared @ shared.T)
        return float(
            np.nan_to_num((self._directions @ widening * self._directions).sum(axis=1)).max(initial=1.0)
        )

    def _input_noise_bias(self) -> float:
        """White noise on an input draws the fit towards models that pass less of it.

        Its variance is at most the floor of the input's spectrum, and what that of the residual allows.
        """
        trial, fit, values = self.trial, self.trial.fit, self.trial.fitted.values
        sampling, noise = fit.exact.sampling, trial.noise()
        if sampling.treatment.window > 1 + len(self._whiten):
            return 0.0
        turns = np.pi * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
        turns = np.union1d(turns, np.geomspace(np.pi / trial.count, turns[0], _FREQUENCIES // 8))
        shares, s = np.gradient(turns) / np.pi, 1j * turns / sampling.stated.steps.mean()
        lags = np.polyval(np.append(1.0, np.negative(self._whiten)), np.exp(1j * turns)) / (
            1 - sum(self._whiten)
        )
        passed = np.abs(lags) ** 2 * (np.sinc(turns / (2 * np.pi)) ** 2 if trial.shape.held else 1.0)
        allowed, pull = (
            np.interp(turns, np.linspace(0, np.pi, len(noise.power)), noise.power),
            np.zeros(len(fit.structure.row_names)),
        )
        for group in fit.groups:
            below = np.polyval(np.append(values[group.alpha], 1.0)[::-1], s)
            for j, beta in group.betas.items():
                if is_mostly_flat(u := fit.exact.u[:, j]):
                    continue
                gain = np.polyval(values[beta][::-1], s) / below
                floor = Spectrum.of(u - u.mean(), len(u), 0.0).power.min()
                variance = min(floor, (allowed / (np.abs(gain) ** 2 * passed + 1e-300)).min())
                weighted = trial.count * variance * shares * passed * gain.conj() / below
                pull[beta] += (weighted @ np.vander(s, len(beta), True)).real
                pull[group.alpha] -= (weighted * gain @ np.vander(s, group.order, True)).real
        return _NOISE_BIAS * float(
            np.nan_to_num(np.linalg.norm(pull[fit.rows] @ self.errors.unknowns[: len(fit.rows)]))
        )


def richer_doubt(trial: Trial, others: Sequence[Trial]) -> float:
    """The standard errors by which the gains move in a richer trial that was nearly taken.

    One that leaves coloured noise does not count: it follows a disturbance, and its gains say nothing.
    """
    bound, doubt = Bound(trial), 0.0
    for other in (other for other in others if other.shape.poles > trial.shape.poles):
        gained = trial.fitted.error - other.fitted.error
        alike = np.array_equal(np.sign(other.shape.orders), np.sign(trial.shape.orders))
        if alike and gained > _NEARLY * bound.variance and other.noise().memory < _WHITE:
            doubt = max(doubt, min(bound.distance(other), np.sqrt(gained)))
    return float(doubt / np.sqrt(bound.variance))


def _gains(trial: Trial) -> np.ndarray:
    """The static gain of each channel."""
    values = trial.fitted.values
    return np.array(
        [
            values[beta[0]] / values[group.alpha[0]]
            for group in trial.fit.groups
            for beta in group.betas.values()
        ]
    )
