"""Tustin's rule: as the paper's difference equation, and as a recursion that also takes uneven steps."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial

_CHUNK = 20_000  # Kinds of stage whose matrices are formed at once, where only their numbers are kept.


def bilinear_matrix(order: int, ts: float) -> Polynomial:
    """The numbers B for which Σ c[i]·sⁱ, times (ts/2)ⁿ(z + 1)ⁿ, is Σ (c @ B)[j]·zʲ (Result 1, over 2ⁿ)."""
    n = order
    counts = [
        [sum(comb(i, k) * (-1) ** (i + k) * comb(n - i, j - k) for k in range(j + 1)) for j in range(n + 1)]
        for i in range(n + 1)
    ]
    return (alg.constant(ts / 2) ** np.arange(n, -1, -1)).reshape(-1, 1) * np.array(counts)


class Form(Enum):
    """The matrices of a stage: that of the state, and one for each way in which a signal can enter."""

    STATE = auto()
    SMOOTH = auto()
    HELD = auto()
    REMAINDER = auto()


@dataclass(frozen=True, eq=False)
class Stages:
    """The trapezoidal rule in observer form, arranged so that each sample enters one stage only:

        (0, w[k + 1]) = STATE[k] @ w[k] + Σ signal[k]·(SMOOTH[k] or HELD[k]) @ c.

    The sum runs over the signals of Σ c(s)·signal = 0, with each c in falling powers. With S the shift and
    f(k) the coefficients times the samples, the rule is x(k + 1) = T·x(k) + K·(f(k) + f(k + 1)), for
    K = (h/2)·(I − S·h/2)⁻¹ and T = I + 2·K·S. The state w(k) = x(k) − K(k − 1)·f(k) leaves f(k + 1) out of
    that. A held f enters as 2·K·f(k).

    Attributes
    ----------
    before, after : ndarray
        The steps on either side of each stage. That before an experiment is 0.
    last : ndarray of bool
        The stages after which another experiment begins. At rest, they lead to a zero state.
    rate, period : float
        The unit of frequency, and the usual step.
    """

    before: np.ndarray
    after: np.ndarray
    last: np.ndarray
    order: int
    rate: float
    period: float
    at_rest: bool

    def exact(self, form: Form, factor: Polynomial | None = None) -> Polynomial:
        """These matrices with their rounding errors, or their products with a factor."""
        if form not in self._tables:
            self._tables[form] = self._select(self._kinds[0])._matrices(form)
        return (self._tables[form] if factor is None else self._tables[form] @ factor)[self.kinds]

    def numbers(self, form: Form) -> np.ndarray:
        """These matrices as plain numbers."""
        return np.asarray(self.numbers_by_kind(form)[self.kinds])

    def numbers_by_kind(self, form: Form) -> np.ndarray:
        """The same, once for each of the `kinds`."""
        if form not in self._numbers:
            chunks = np.array_split(self._kinds[0], 1 + len(self._kinds[0]) // _CHUNK)
            self._numbers[form] = np.concatenate(
                [self._select(c)._matrices(form).constants()[0] for c in chunks]
            )
        return self._numbers[form]

    @property
    def kinds(self) -> np.ndarray:
        """A number for each stage. Stages of one kind have the same matrices."""
        return self._kinds[1]

    @cached_property
    def _tables(self) -> dict[Form, Polynomial]:
        return {}

    @cached_property
    def _numbers(self) -> dict[Form, np.ndarray]:
        return {}

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """One stage of each kind, and the kind of each stage."""
        before, after = (np.unique(steps, return_inverse=True)[1] for steps in (self.before, self.after))
        return np.unique((before * len(after) + after) * 2 + self.last, True, True)[1:]

    def _select(self, stages: np.ndarray) -> "Stages":
        return replace(self, before=self.before[stages], after=self.after[stages], last=self.last[stages])

    def _matrices(self, form: Form) -> Polynomial:
        count, n = len(self.after), self.order
        before, now = (_series(alg.constant(steps) * self.rate, n) for steps in (self.before, self.after))
        step = _transition(now[:, 1:])
        if form is Form.STATE:
            found = alg.concatenate([np.broadcast_to(np.eye(1, n), (count, 1, n)), step], axis=1)
        elif form is Form.SMOOTH:
            found = _add_border(before[:, 1:], _multiply_rows(before[:, 1:], step) + now[:, 1:])
        elif form is Form.HELD:
            found = _add_border(np.zeros((count, n)), 2 * now[:, 1:])
        else:
            found = self._remainder(before, now, step)
        if not (self.at_rest and self.last.any()):
            return found
        return found * np.where(self.last[:, None], np.eye(1, 1 + n), 1.0)[..., None]

    def _remainder(self, before: Polynomial, now: Polynomial, step: Polynomial) -> Polynomial:
        """The R for which  HELD @ c = SMOOTH @ (c·(1 − s·period/2)) + R @ c,  up to a change of state.

        Here c has a degree below n. Holding f takes (h/2)·(f(k + 1) − f(k)) off each step's integral, and
        the factor 1 − s·period/2 takes off the same with `period` for h. So R is the step
        x(k + 1) = T·x(k) + G·(f(k + 1) − f(k)), for G = ((period − h)/2)·(I − S·h/2)⁻¹. It vanishes for even
        steps, except at rest, where the first sample counts as following a step of length 0.
        """
        lengths = np.where((self.before == 0) & (not self.at_rest), self.period, self.before), self.after
        early, late = (
            ((self.period - alg.constant(own)) * self.rate / 2).reshape(-1, 1) * series[:, :-1]
            for own, series in zip(lengths, (before, now), strict=True)
        )
        return _add_border(early, _multiply_rows(early, step) - late)


def _series(steps: Polynomial, n: int) -> Polynomial:
    """(h/2)⁰ to (h/2)ⁿ for each step.

    All matrices of a step are polynomials in S, so each is known from its first row. These hold the first
    rows of (I − S·h/2)⁻¹ and, one place further, of K.
    """
    half = steps / 2
    powers = [alg.constant(np.ones(len(half))), half]
    for _ in range(n - 1):
        powers.append(powers[-1] * half)
    return alg.stack(powers, axis=1)


def _toeplitz(first_rows: Polynomial) -> Polynomial:
    count, n = first_rows.shape
    lag = np.arange(n) - np.arange(n)[:, None]
    return alg.concatenate([first_rows, np.zeros((count, 1))], axis=1)[:, np.where(lag < 0, n, lag)]


def _transition(gains: Polynomial) -> Polynomial:
    """T, from the first rows of K."""
    return _toeplitz(alg.concatenate([np.ones((len(gains), 1)), 2 * gains[:, :-1]], axis=1))


def _multiply_rows(first_rows: Polynomial, matrices: Polynomial) -> Polynomial:
    count, n = first_rows.shape
    return (first_rows.reshape(count, 1, n) @ matrices).reshape(count, n)


def _add_border(output: Any, state: Polynomial) -> Polynomial:
    """What a signal adds to the output equation and to the step. Its top coefficient passes straight on."""
    count, n = state.shape
    rest = alg.concatenate([alg.as_polynomial(output).reshape(count, 1, n), _toeplitz(state)], axis=1)
    return alg.concatenate([np.broadcast_to(np.eye(1 + n, 1), (count, 1 + n, 1)), rest], axis=2)
