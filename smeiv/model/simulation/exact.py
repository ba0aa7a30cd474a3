"""The exact response of a continuous-time model to an input that is a polynomial between its samples."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from math import factorial

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm

from momentsos.runtime import kernel

from ..bands import Bands, input_deviations
from ..sampling import Sampling
from .linear import Response
from .poles import coefficient_sizes
from .tustin import split_by_experiment

DEGREES = {"hold": 0, "linear": 1, "smooth": 5}
"""The degree of the spline through the input's samples, for each behaviour between them."""

_SERIES_TERMS = 20  # Beyond the spline's degree. They give exp to rounding, up to a norm of 1.
_MAX_EXPM_CALLS = 3  # For more distinct lengths of steps, one shared series is quicker than `expm`.
_CACHED_SAMPLES = 300_000  # Of delayed inputs. A fit asks for the same few delays many times.
_DIFFERENCE_STEP = 1e-6  # Of a coefficient's size. It balances truncation against the rounding of `expm`.
_FASTEST_POLE = 60.0  # Radians a step. No response tells a faster pole from this one.


class ExactResponse(Response):
    """Responses to a record's input, at the samples of its bands and through their filter.

    Parameters
    ----------
    sampling : Sampling
    degree : int, optional
        Of the spline through the input's samples. By default that of the structure.
    u : ndarray, optional
        The input at every sample of the record. By default, the middle of its bounds.
    """

    def __init__(self, sampling: Sampling, degree: int | None = None, u: np.ndarray | None = None) -> None:
        self.sampling, self._rows = sampling, sampling.stated.rows
        self.steps, self.experiments = sampling.stated.steps, len(sampling.stated.parts)
        self.degree = DEGREES[sampling.structure.intersample] if degree is None else degree
        self.u = _centred_input(sampling) if u is None else u
        self._delayed_inputs = lru_cache(max(_CACHED_SAMPLES // len(self.u), 3 * self.u.shape[1]))(
            self._delay_inputs
        )
        self._splines = lru_cache(None)(self._fit_splines)

    def numerator_columns(self, alpha: np.ndarray, count: int, j: int, delay: float) -> np.ndarray:
        """The response of sⁱ/A(s) to input j after this delay, for each i below `count`."""
        columns = np.vstack([source.columns(alpha, count) for source in self._delayed_inputs(j, delay)])
        return self.sampling.filtered(columns[self._rows])

    def free_columns(self, alpha: np.ndarray) -> np.ndarray:
        """The impulse responses of sⁱ/A(s) in each experiment."""
        columns = self._join_experiments([steps.impulses(alpha) for steps in self._experiment_steps])
        return self.sampling.filtered(split_by_experiment(columns, self.sampling.stated.first))

    def unit_response(self, alpha: np.ndarray) -> np.ndarray:
        """The response of 1/A(s) to a constant 1."""
        columns = self._join_experiments([steps.unit_response(alpha) for steps in self._experiment_steps])
        return self.sampling.filtered(columns)[:, 0]

    def trend_columns(self, count: int) -> np.ndarray:
        """The first `count` of the powers 0 and 1 of the time, through the filter."""
        return self._trends[:, :count]

    def denominator_slopes(
        self,
        alpha: np.ndarray,
        powers: Sequence[int],
        output: np.ndarray,
        simulate: Callable[[np.ndarray], np.ndarray],
    ) -> list[np.ndarray]:
        """By forward differences, since the output between the samples is not at hand."""
        changes = np.diag(_DIFFERENCE_STEP * coefficient_sizes(alpha, self.steps))
        return [(simulate(alpha + changes[i]) - output) / changes[i, i] for i in powers]

    def resolves(self, poles: np.ndarray) -> bool:
        """A resonance beyond half the sampling rate is an alias, and a very fast pole leaves no trace."""
        per_step = poles * self.steps.mean()
        return bool(np.abs(per_step).max() < _FASTEST_POLE and per_step.imag.max() < np.pi)

    @cached_property
    def _trends(self) -> np.ndarray:
        return self.sampling.filtered(np.vander(self.sampling.stated.elapsed, 2, increasing=True))

    def _join_experiments(self, by_part: list[np.ndarray]) -> np.ndarray:
        """Columns over all stated samples, with zeros at those that a delay uses up."""
        columns = np.zeros((len(self.sampling.stated), by_part[0].shape[1]))
        for part, own in zip(self.sampling.parts, by_part, strict=True):
            columns[part] = own
        return columns

    @cached_property
    def _experiment_steps(self) -> list["Steps"]:
        return [Steps(self.sampling.stated.steps[part.start : part.stop - 1]) for part in self.sampling.parts]

    def _fit_splines(self, j: int) -> list["InputSpline"]:
        record, at_rest = self.sampling.record, self.sampling.structure.at_rest
        columns = np.split(self.u[:, j], record.starts[1:-1])
        return [
            InputSpline(u, part.steps, self.degree, at_rest)
            for u, part in zip(columns, record.experiments, strict=True)
        ]

    def _delay_inputs(self, j: int, delay: float) -> list["DelayedInput"]:
        return [DelayedInput(one, delay) for one in self._splines(j)]


class InputSpline:
    """One input of one experiment. Before that it is zero if `at_rest`, and otherwise its first value.

    `taylor` has the coefficients of its spline after each sample, in rising powers.
    """

    def __init__(self, u: np.ndarray, steps: np.ndarray, degree: int, at_rest: bool) -> None:
        self.unit, self.degree = float(steps.mean()), degree if len(u) > degree else 1
        self.t, self.before = np.append(0.0, np.cumsum(steps / self.unit)), 0.0 if at_rest else u[0]
        spline = make_interp_spline(self.t, u, k=self.degree)
        self.taylor = np.column_stack([spline(self.t, i) / factorial(i) for i in range(self.degree + 1)])


class DelayedInput:
    """An input after a delay, as a polynomial on each step of a grid that holds the delayed sample times."""

    def __init__(self, source: InputSpline, delay: float) -> None:
        lengths, taylor, self._wanted = _delay_spline(
            source.t, source.taylor, source.before, delay / source.unit
        )
        self._values, self._taylor, self._steps = taylor[:, 0], taylor[:-1], Steps(lengths * source.unit)

    def columns(self, alpha: np.ndarray, count: int) -> np.ndarray:
        """The response at the samples for each of `count` numerator coefficients."""
        states = self._steps.states(alpha, self._taylor, np.zeros(len(alpha)))[self._wanted]
        if count > len(alpha):
            return np.column_stack([states, self._values[self._wanted] - states @ alpha])
        return states[:, :count]


class Steps:
    """The lengths of some steps. Those that differ by rounding alone share one matrix exponential."""

    def __init__(self, lengths: np.ndarray) -> None:
        keys = np.round(lengths / lengths.max(), 10)
        # Neighbours mostly repeat after one step or two, which spares sorting a long record.
        new = np.flatnonzero(np.append([True, True], keys[2:] != keys[:-2])[: len(keys)])
        distinct, firsts = np.unique(keys[new], return_index=True)
        self._lengths, self._duration = lengths[new[firsts]], lengths.sum()
        self._kinds = np.searchsorted(distinct, keys).astype(np.int64)

    def impulses(self, alpha: np.ndarray) -> np.ndarray:
        """The impulse responses of sⁱ/A(s)."""
        return self.states(alpha, np.zeros((len(self._kinds), 1)), np.eye(len(alpha))[-1])

    def unit_response(self, alpha: np.ndarray) -> np.ndarray:
        """The step response of 1/A(s), as a column."""
        return self.states(alpha, np.ones((len(self._kinds), 1)), np.zeros(len(alpha)))[:, :1]

    def states(self, alpha: np.ndarray, taylor: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Column i is sⁱ/A(s) applied to the input Σ taylor[k, p]·σᵖ, where σ runs from 0 to 1 in step k."""
        n, size, powers = len(alpha), len(alpha) + taylor.shape[1], np.arange(len(alpha), 0, -1)
        # This unit of frequency balances the companion matrix.
        rate = max(float((np.abs(alpha) ** (1 / powers)).max()), 1 / self._duration)
        system, shift = np.zeros((2, size, size))
        system[:n, : n + 1], system[n - 1, :n] = np.eye(n, n + 1, 1), -alpha / rate**powers
        shift[n:, n:] = np.diag(np.arange(1.0, size - n), 1)
        longest = self._lengths.max()
        shares = self._lengths / longest
        if len(shares) > _MAX_EXPM_CALLS:
            transitions = _exponentials(rate * longest * system, shift, shares)[:, :n]
            transitions[:, :, n:] /= shares[:, None, None] ** np.arange(size - n)
        else:
            transitions = expm(rate * self._lengths[:, None, None] * system + shift)[:, :n]
        return np.asarray(
            _advance(np.ascontiguousarray(transitions), self._kinds, taylor, start * rate**powers)
            / rate**powers
        )


def _exponentials(system: np.ndarray, shift: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """exp(share·(system + shift)) for many shares up to 1, and a nilpotent `shift`.

    They share the powers of one matrix, so together they cost little more than one call of `expm`.
    """
    halvings = int(np.clip(np.ceil(np.log2(np.nan_to_num(np.abs(system).sum(axis=1).max()) + 1e-300)), 0, 60))
    matrix, terms = (system + shift) / 2**halvings, [np.eye(len(system))]
    for k in range(1, _SERIES_TERMS + np.count_nonzero(shift)):
        terms.append(terms[-1] @ matrix / k)
    out = (np.vander(shares, len(terms), True) @ np.reshape(terms, (len(terms), -1))).reshape(
        -1, *matrix.shape
    )
    for _ in range(halvings):
        out = out @ out
    return np.asarray(out)


def _centred_input(sampling: Sampling) -> np.ndarray:
    """The measured input less the middle of its noise bounds, which the bands hold only after the delay."""
    record, stated, u = (
        sampling.record,
        sampling.stated,
        input_deviations(sampling.record, sampling.structure),
    )
    if not stated.u_radius.any():
        return u
    shifts, t = (Bands.of(record, sampling.structure).u - stated.u).T, record.t
    undelayed = [
        np.interp(t + delay, t[stated.rows], shift)
        for delay, shift in zip(stated.delays, shifts, strict=True)
    ]
    return np.asarray(u - np.column_stack(undelayed))


@kernel
def _delay_spline(
    t: np.ndarray, taylor: np.ndarray, before: float, delay: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge the times t and t − delay into one grid.

    Return the lengths of its steps, the input's polynomial in σ on each, and the places of t − delay in it.
    """
    count, width = taylor.shape
    grid, cells, wanted = np.empty(2 * count), np.empty(2 * count, np.int64), np.empty(count, np.int64)
    size = passed = 0
    for k in range(count):
        time = t[k] - delay
        # A delay of whole steps must land on the samples, although times in files are rounded.
        while passed < count and t[passed] <= time + 1e-6:
            grid[size], cells[size], size, passed = t[passed], passed, size + 1, passed + 1
        if passed == 0 or time - grid[size - 1] > 1e-6:
            grid[size], cells[size], size = time, passed - 1, size + 1
        wanted[k] = size - 1
    lengths, out = np.ones(max(size - 1, 1)), np.zeros((max(size, 2), width))
    for k in range(size):
        if k + 1 < size:
            lengths[k] = grid[k + 1] - grid[k]
        if cells[k] < 0:
            out[k, 0] = before
            continue
        past, scale = grid[k] - t[cells[k]], 1.0
        for i in range(width):
            out[k, i] = taylor[cells[k], i]
        for i in range(width):  # Horner's scheme moves the polynomial's origin.
            for p in range(width - 2, i - 1, -1):
                out[k, p] += past * out[k, p + 1]
            out[k, i] *= scale
            scale *= lengths[min(k, len(lengths) - 1)]
    return lengths, out, wanted


@kernel
def _advance(transitions: np.ndarray, kinds: np.ndarray, taylor: np.ndarray, start: np.ndarray) -> np.ndarray:
    n = len(start)
    states = np.zeros((len(kinds) + 1, n))
    for i in range(n):
        states[0, i] = start[i]
    for k in range(len(kinds)):
        for i in range(n):
            value = 0.0
            for j in range(n):
                value += transitions[kinds[k], i, j] * states[k, j]
            for p in range(taylor.shape[1]):
                value += transitions[kinds[k], i, n + p] * taylor[k, p]
            states[k + 1, i] = 0.0 if abs(value) < 1e-280 else value  # Subnormal numbers are slow.
    return states
