"""Least squares on the simulation error of one output, by variable projection.

The denominators and the delays take Gauss–Newton steps. For each value of those, the numerators, the
initial states and the levels follow by linear least squares.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from momentsos import clock
from momentsos.algebra import whole_lines
from momentsos.runtime import GRACE

from ..model.bands import Bands
from ..model.constraints import Constraints
from ..model.simulation.exact import ExactResponse
from ..model.simulation.linear import Response, least_squares, triangulate
from ..model.simulation.poles import denominator_of, poles_of
from ..model.simulation.tustin import TustinResponse
from ..model.structure import Group, Structure
from .candidates import Candidate
from .linearization import Linearization
from .residuals import Covariance, Spectrum

_MAX_STEPS = 30  # Most fits end within five. One that goes on follows a flat valley.
_MIN_DAMPING = 1e-9  # For columns of norm 1. Less would not change the Gauss–Newton step.
_MAX_DAMPING = 1e3  # The step is then too short to gain anything.
_DAMPING_FACTOR = 30.0  # It crosses that range in nine tries.
_MIN_LENGTH = 1e-3  # Of a Gauss–Newton step, which is halved in ten tries.
_MIN_GAIN = 0.05  # Noise variances. A step that gains less moves no estimate by a quarter of its error.
_WHITE_STEPS = 4  # For so many steps the noise is taken as white, as the residual still holds the misfit.
_TUSTIN_TOLERANCE = 1e-5  # Of the squared error. Witnesses start from these fits, whose steps are cheap.
_DELAY_STEP = 1e-3  # Of a step, for a difference. Well beyond where a delay is rounded to whole steps.
_RESOLUTION = 1e-7  # Of the output's size. Smaller residuals are rounding, or the spline's error.

by_error = attrgetter("error")
"""The key that sorts fits, the best first."""


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits one output of a structure to `y`, at the samples of an exact or a Tustin `response`.

    Attributes
    ----------
    fixed : mapping of int to float
        Parameters that keep a given value, by their places. Unknown delays stay within their ranges.
    deadline : float
        Soon after it, every iteration ends with the estimate that it has.
    tolerance : float or None
        An iteration ends when a step gains less than this share of the squared error. By default it ends
        when the gain is statistically negligible.
    damped : bool
        Whether a step that fails is damped, as by Levenberg and Marquardt, or else halved. Damping copes
        with the kinks that delays make. Halving does better where a Tustin pole runs off to infinity.
    max_growth : float
        The logarithm of the factor by which a mode may grow over the record. At the default, the rest of the
        response is lost in that mode's rounding.
    directions : ndarray, optional
        With a row for each of `alphas`. They then move only by combinations of its columns.
    """

    response: Response
    structure: Structure
    output: int
    y: np.ndarray
    weights: np.ndarray
    fixed: Mapping[int, float] = field(default_factory=dict)
    deadline: float = np.inf
    tolerance: float | None = None
    damped: bool = True
    max_growth: float = 30.0
    directions: np.ndarray | None = None

    @staticmethod
    def tustin(structure: Structure, bands: Bands, output: int, deadline: float = np.inf) -> "Fitter":
        """A fitter of the uncorrected Tustin response to the middle of some bands, at their delays."""
        response, known = TustinResponse(structure, bands), structure.with_delays(bands.delays)
        y, weights = bands.y[:, output], bands.weights[:, output]
        return Fitter(response, known, output, y, weights, {}, deadline, _TUSTIN_TOLERANCE, damped=False)

    @property
    def exact(self) -> ExactResponse:
        """The response, for code that only fits the exact one."""
        assert isinstance(self.response, ExactResponse)
        return self.response

    @property
    def late(self) -> bool:
        """Whether the deadline is well past."""
        return clock.now() > self.deadline + GRACE

    @cached_property
    def groups(self) -> list[Group]:
        """The output's channels, by denominator."""
        return self.structure.groups_of(self.output)

    @cached_property
    def alphas(self) -> list[int]:
        """The places of the denominators' coefficients that are not fixed."""
        return [i for group in self.groups for i in group.alpha.tolist() if i not in self.fixed]

    @cached_property
    def betas(self) -> list[int]:
        """The places of the numerators' coefficients. The first columns of a fit belong to these."""
        return [i for group in self.groups for beta in group.betas.values() for i in beta.tolist()]

    @cached_property
    def delayed(self) -> list[int]:
        """The inputs whose delay is fitted."""
        return [j for j in self.structure.unknown_delays if self.structure.orders[self.output][j]]

    def columns_of(self, j: int) -> list[int]:
        """The places of input j's numerator among the columns of a fit."""
        return [self.betas.index(i) for group in self.groups for i in group.betas.get(j, ())]

    def rows_in(self, structure: Structure) -> list[int]:
        """The places among a structure's `row_names` that the first columns of `jacobian` belong to."""
        delays = [structure.row_of("delay", None, j) for j in self.delayed]
        return [*self.alphas, *delays, *(i for i in self.betas if i not in self.fixed)]

    def values_with(self, poles: Iterable[np.ndarray]) -> np.ndarray:
        """Values for all parameters, with these poles for each of `groups`, and zeros for the rest."""
        values = np.zeros(len(self.structure.parameters))
        for group, own in zip(self.groups, poles, strict=True):
            values[group.alpha] = denominator_of(own)
        return values

    def admits(self, values: np.ndarray) -> bool:
        """Whether the samples can show the poles of these denominators."""
        steps = self.response.steps
        poles = np.concatenate([poles_of(values[group.alpha], steps) for group in self.groups])
        return self.response.resolves(poles) and bool(poles.real.max() * steps.sum() < self.max_growth)

    def project(self, start: np.ndarray, delays: Sequence[float] | None = None) -> "Fit":
        """Fit the linear coefficients, for the denominators in `start` and these delays or else the least."""
        delays = self.structure.delays if delays is None else tuple(delays)
        values, columns = self._fixed_values.copy(), np.empty((len(self.y), len(self._owners)), order="F")
        values[self.alphas] = start[self.alphas]
        for i, group in enumerate(self.groups):
            columns[:, self._owners == i] = self._simulate_group(group, values[group.alpha], delays)
        columns[:, self._owners < 0] = self.response.trend_columns(int(np.sum(self._owners < 0)))
        return self.fit_linear(values, delays, columns)

    def fit_linear(self, start: np.ndarray, delays: tuple[float, ...], columns: np.ndarray) -> "Fit":
        """As `project`, with the columns that those denominators and delays give."""
        values, free, count = start.copy(), self._free_columns, len(self.betas)
        linear = np.append(self._fixed_values[self.betas], np.zeros(len(free) - count))
        if free.any():
            linear[free] = least_squares(columns[:, free], self.y - columns @ linear, self.weights)
        values[self.betas] = np.nan_to_num(linear[:count])
        if self.structure.input_offset:  # It needs a numerator to act through, even if the input is always 0.
            values[np.array(self.betas)[free[:count] & ~columns[:, :count].any(axis=0)]] = 1.0
        residual = (self.y - columns @ linear) * self.weights
        error = float(residual @ residual)
        return Fit(self, values, delays, columns, linear, residual, error if error < np.inf else np.inf)

    def minimize(self, start: np.ndarray, delays: Sequence[float] | None = None) -> "Fit":
        """Descend from these denominators and delays to a local minimum of the squared error."""
        return self.refine(self.project(start, delays))

    def refine(self, fit: "Fit") -> "Fit":
        """Descend from a fit to a local minimum of the squared error."""
        damping, count = 0.0, self._moves.shape[1] + len(self.delayed)
        for turn in range(_MAX_STEPS if count and fit.error < np.inf else 0):
            if self.late or (tangent := self._linearize(fit)) is None:
                break
            length, negligible = 1.0, fit.error * (self.tolerance or _negligible_share(fit, turn))
            while True:
                step = length * tangent.find_step(damping)
                if (moved := self._take_step(fit, step[:count])) and moved.error < fit.error:
                    break
                if self.damped:
                    damping = max(_DAMPING_FACTOR * damping, _MIN_DAMPING)
                else:
                    length /= 2
                if damping > _MAX_DAMPING or length < _MIN_LENGTH or tangent.predict_gain(step) < negligible:
                    return fit
            gain, fit = fit.error - moved.error, moved
            damping /= _DAMPING_FACTOR
            if gain < negligible:
                break
        return fit

    def jacobian(self, fit: "Fit") -> np.ndarray:
        """The weighted response's derivatives in `alphas`, the delays and the free linear coefficients."""
        slopes, delay_slopes = [], {}
        for i, group in enumerate(self.groups):
            alpha, own = fit.values[group.alpha], self._owners == i
            powers = [power for power, place in enumerate(group.alpha) if place not in self.fixed]
            simulate = partial(self._simulate_output, group, fit.linear[own], fit.delays)
            slopes += self.response.denominator_slopes(alpha, powers, fit.part_of(own), simulate)
            for j in set(self.delayed) & set(group.betas):
                change, beta = _DELAY_STEP * self.response.steps.mean(), fit.values[group.betas[j]]
                later = self.response.numerator_columns(alpha, len(beta), j, fit.delays[j] + change)
                delay_slopes[j] = (later - fit.columns[:, self.columns_of(j)]) @ beta / change
        slopes += [delay_slopes[j] for j in self.delayed]
        return np.asarray((np.array([*slopes, *fit.columns.T[self._free_columns]]) * self.weights).T)

    def parameter_slopes(self, values: np.ndarray) -> np.ndarray:
        """The `jacobian` at these denominators, without the columns of the initial states."""
        jacobian, first = self.jacobian(self.project(values)), len(self.rows_in(self.structure))
        states = self.response.experiments * sum(group.order for group in self.groups)
        return jacobian if self.structure.at_rest else np.delete(jacobian, slice(first, first + states), 1)

    @cached_property
    def _owners(self) -> np.ndarray:
        return column_owners(self.structure, self.output, self.response.experiments)

    @cached_property
    def _free_columns(self) -> np.ndarray:
        free = np.ones(len(self._owners), bool)
        free[: len(self.betas)] = [i not in self.fixed for i in self.betas]
        return free

    @cached_property
    def _fixed_values(self) -> np.ndarray:
        """All parameters, with zeros for the free ones and for those of other outputs."""
        parameters = enumerate(self.structure.parameters)
        return np.array(
            [self.fixed.get(i, 0.0) if own.output == self.output else 0.0 for i, own in parameters]
        )

    @cached_property
    def _moves(self) -> np.ndarray:
        return np.eye(len(self.alphas)) if self.directions is None else self.directions

    def _linearize(self, fit: "Fit") -> Linearization | None:
        """In the `directions`, the delays and the free linear coefficients. None if the slopes overflow."""
        if not np.isfinite(triangle := triangulate(self.jacobian(fit), fit.residual)).all():
            return None
        slopes = np.hstack(
            [triangle[:, : len(self.alphas)] @ self._moves, triangle[:, len(self.alphas) : -1]]
        )
        limits, first = whole_lines(slopes.shape[1]), self._moves.shape[1]
        for i, j in enumerate(self.delayed, first):
            limits[i] = np.subtract(self.structure.delay_ranges[j], fit.delays[j])
        return Linearization(slopes, triangle[:, -1], limits, first + len(self.delayed))

    def _take_step(self, fit: "Fit", step: np.ndarray) -> "Fit | None":
        values, delays = fit.values.copy(), np.array(fit.delays)
        along, delay_step = np.split(step, [self._moves.shape[1]])
        values[self.alphas] += self._moves @ along
        for j, change in zip(self.delayed, delay_step, strict=True):
            delays[j] = np.clip(delays[j] + change, *self.structure.delay_ranges[j])
        finite = np.isfinite([*values, *delays]).all()
        return self.project(values, delays.tolist()) if finite and self.admits(values) else None

    def _simulate_group(self, group: Group, alpha: np.ndarray, delays: Sequence[float]) -> np.ndarray:
        """The columns of one denominator. The coefficient of an input offset's column includes β₀."""
        response = self.response
        parts = [response.numerator_columns(alpha, len(b), j, delays[j]) for j, b in group.betas.items()]
        if not self.structure.at_rest:
            parts.append(response.free_columns(alpha))
        if self.structure.input_offset:
            parts += [response.unit_response(alpha)[:, None]] * len(group.betas)
        return np.hstack(parts)

    def _simulate_output(
        self, group: Group, linear: np.ndarray, delays: Sequence[float], alpha: np.ndarray
    ) -> np.ndarray:
        return np.asarray(self._simulate_group(group, alpha, delays) @ linear)


@dataclass(frozen=True, eq=False)
class Fit:
    """One output's model. `values` holds all parameters, with zeros for those of other outputs.

    The response is columns @ linear, in the order of `column_owners`. The `residual` is weighted, and so zero
    where a sample is missing. `error` is its sum of squares, and infinite if the simulation overflowed.
    """

    fitter: Fitter
    values: np.ndarray
    delays: tuple[float, ...]
    columns: np.ndarray
    linear: np.ndarray
    residual: np.ndarray
    error: float

    @cached_property
    def candidate(self) -> Candidate:
        """The model's structure."""
        return Candidate.of(self.fitter.structure, self.fitter.output)

    @cached_property
    def count(self) -> int:
        """The number of samples that are not missing."""
        return int(np.count_nonzero(self.fitter.weights))

    @property
    def unknowns(self) -> int:
        """The number of coefficients, delays, initial states and levels."""
        return len(self.fitter.alphas) + len(self.fitter.delayed) + len(self.linear)

    @property
    def response(self) -> np.ndarray:
        """The model's output."""
        return np.asarray(self.columns @ self.linear)

    @property
    def goodness(self) -> float:
        """The FIT, 1 − ‖y − response‖/‖y − mean(y)‖."""
        known = self.fitter.weights > 0
        y = self.fitter.y[known]
        return float(1 - np.linalg.norm(y - self.response[known]) / np.linalg.norm(y - y.mean()))

    @cached_property
    def noise_floor(self) -> float:
        """The least variance that the noise is taken to have."""
        return float((_RESOLUTION * (np.abs(self.fitter.y * self.fitter.weights).max() or 1.0)) ** 2)

    @cached_property
    def noise(self) -> Spectrum:
        """The spectrum of the residual."""
        return Spectrum.of(self.residual, self.count, self.noise_floor)

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance of the unknowns, in the order of `Fitter.jacobian`."""
        return Covariance.of(self.fitter.jacobian(self), self.noise, self.count)

    @cached_property
    def poles(self) -> dict[int, np.ndarray]:
        """The poles of each input's channel."""
        steps, groups = self.fitter.response.steps, self.fitter.groups
        return {j: poles_of(self.values[group.alpha], steps) for group in groups for j in group.betas}

    @property
    def levels(self) -> np.ndarray:
        """The output's `Model.levels`."""
        structure = self.fitter.structure
        gains = [self.values[beta[0]] for group in self.fitter.groups for beta in group.betas.values()]
        units = np.array([1.0] * (structure.offset + structure.drift) + gains * structure.input_offset)
        return np.divide(self.linear[len(self.linear) - len(units) :], units, 0 * units, where=units != 0)

    def part_of(self, columns: np.ndarray | list[int]) -> np.ndarray:
        """The part of the response that comes from some of the columns."""
        return np.asarray(self.columns[:, columns] @ self.linear[columns])

    def with_delay(self, j: int, delay: float) -> "Fit":
        """The best fit with the same denominators, and another delay for input j."""
        fitter, columns = self.fitter, self.columns.copy(order="F")
        for group in (group for group in fitter.groups if j in group.betas):
            alpha, own = self.values[group.alpha], fitter.columns_of(j)
            columns[:, own] = fitter.response.numerator_columns(alpha, len(own), j, delay)
        return fitter.fit_linear(self.values, (*self.delays[:j], delay, *self.delays[j + 1 :]), columns)


def _negligible_share(fit: Fit, turn: int) -> float:
    """The share of the squared error that is `_MIN_GAIN` variances of one independent value of the noise."""
    memory = 1.0
    if turn >= _WHITE_STEPS:  # A smooth residual has as few independent values as its changes are small.
        memory = max(4 * fit.error / (np.sum(np.diff(fit.residual) ** 2) + 1e-300) - 1, 1.0)
    return float(_MIN_GAIN * memory / len(fit.residual))


def fit_each_output(structure: Structure, fit_output: Callable[[Structure, int], Fit]) -> list[Fit]:
    """Fit the outputs in turn. The first that has an input decides its delay, which the others then take."""
    fits = []
    for m in range(structure.shape[0]):
        fits.append(fit := fit_output(structure, m))
        structure = fix_delays(structure, {j: fit.delays[j] for j in fit.fitter.delayed})
    return fits


def fix_delays(structure: Structure, delays: Mapping[int, float]) -> Structure:
    """Return the structure with known delays for some inputs."""
    ranges = [(delays[j],) * 2 if j in delays else ends for j, ends in enumerate(structure.delay_ranges)]
    return with_delay_ranges(structure, ranges)


def with_delay_ranges(structure: Structure, ranges: Iterable[Sequence[float]]) -> Structure:
    """The structure with a least and a greatest delay for each input."""
    least, longest = zip(*ranges, strict=True)
    return replace(structure, delays=least, longest_delays=longest)


def clip_delays(delays: Sequence[float], structure: Structure) -> list[float]:
    """Move each delay into the structure's range for it."""
    return list(np.clip(delays, *np.transpose(structure.delay_ranges)).tolist())


def column_owners(structure: Structure, output: int, experiments: int) -> np.ndarray:
    """The group, or −1, that each linear coefficient belongs to: numerators, then states, then levels."""
    groups = list(enumerate(structure.groups_of(output)))
    owners = [i for i, group in groups for beta in group.betas.values() for _ in beta]
    owners += [i for i, group in groups for _ in range(group.order * experiments * (not structure.at_rest))]
    owners += [-1] * (structure.offset + structure.drift)
    return np.array(owners + [i for i, group in groups for _ in group.betas if structure.input_offset])


def fixed_values(constraints: Constraints) -> dict[int, float]:
    """The parameters that the priors fix, by their places."""
    places = np.flatnonzero(constraints.lower == constraints.upper)
    return {int(i): float(constraints.lower[i]) for i in places}
