"""Tustin's rule: as the paper's difference equation, and as a recursion that also takes uneven steps."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Polynomial


def bilinear_matrix(order: int, ts: float) -> Polynomial:
    """The numbers B for which Σ c[i]·sⁱ, times (ts/2)ⁿ(z + 1)ⁿ, is Σ (c @ B)[j]·zʲ (Result 1, over 2ⁿ)."""
    n = order
    counts = [
        [sum(comb(i, k) * (-1) ** (i + k) * comb(n - i, j - k) for k in range(j + 1)) for j in range(n + 1)]
        for i in range(n + 1)
    ]
    return (alg.constant(ts / 2) ** np.arange(n, -1, -1)).reshape(-1, 1) * np.array(counts)


def difference_equation(alpha: Any, beta: Any, ts: float) -> tuple[np.ndarray, np.ndarray]:
    """γ and ξ of  y(k) + Σ γ[j]·y(k − n + j) = Σ ξ[j]·u(k − n + j),  for coefficients in rising powers."""
    matrix = bilinear_matrix(len(alpha), ts).constants()[0]
    a, b = np.append(alpha, 1.0) @ matrix, np.asarray(beta) @ matrix[: len(beta)]
    return a[:-1] / a[-1], b / a[-1]


class Stages(NamedTuple):
    """(0, w[k + 1]) = matrix[k] @ w[k] + Σ signal[k]·(smooth[k] or held[k]) @ c.

    The sum runs over the signals of Σ c(s)·signal = 0, with each c in falling powers.
    """

    matrix: Polynomial
    smooth: Polynomial
    held: Polynomial


def stages(steps: Polynomial, n: int) -> Stages:
    """The trapezoidal rule in observer form, arranged so that each sample enters one stage only.

    With S the shift and f(k) the coefficients times the samples, the rule is
    x(k + 1) = T·x(k) + K·(f(k) + f(k + 1)), for K = (h/2)·(I − S·h/2)⁻¹ and T = I + 2·K·S.
    The state w(k) = x(k) − K(k − 1)·f(k) leaves f(k + 1) out of that. A held f enters as 2·K·f(k).
    """
    series = _series(steps, n)[:, 1:]
    now, before, count = series[1:], series[:-1], len(steps) + 1
    step = _transition(now)
    matrix = alg.concatenate([np.broadcast_to(np.eye(1, n), (count, 1, n)), step], axis=1)
    smooth = _bordered(before, _times(before, step) + now)
    return Stages(matrix, smooth, _bordered(np.zeros((count, n)), 2 * now))


def hold_remainder(steps: np.ndarray, period: float, rate: float, n: int, at_rest: bool) -> Polynomial:
    """The matrices R for which  held @ c = smooth @ (c·(1 − s·period/2)) + R @ c,  up to a change of state.

    Here c has a degree below n. Holding f takes (h/2)·(f(k + 1) − f(k)) off each step's integral, and the
    factor 1 − s·period/2 takes off the same with `period` for h. So R is the step
    x(k + 1) = T·x(k) + G·(f(k + 1) − f(k)), for G = ((period − h)/2)·(I − S·h/2)⁻¹. It vanishes for even
    steps, except at rest, where the first sample counts as following a step of length 0.
    """
    lengths = np.concatenate([[0.0 if at_rest else period], steps, steps[-1:]])
    series = _series(alg.constant(steps) * rate, n)
    gains = ((period - alg.constant(lengths)) * rate / 2).reshape(-1, 1) * series[:, :-1]
    return _bordered(gains[:-1], _times(gains[:-1], _transition(series[1:, 1:])) - gains[1:])


def _series(steps: Polynomial, n: int) -> Polynomial:
    """(h/2)⁰ to (h/2)ⁿ for a step of 0, each step, and the last one again.

    All matrices of a step are polynomials in S, so each is known from its first row. These hold the first
    rows of (I − S·h/2)⁻¹ and, one place further, of K.
    """
    half = alg.concatenate([np.zeros(1), steps, steps[-1:]]) / 2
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


def _times(first_rows: Polynomial, matrices: Polynomial) -> Polynomial:
    count, n = first_rows.shape
    return (first_rows.reshape(count, 1, n) @ matrices).reshape(count, n)


def _bordered(output: Any, state: Polynomial) -> Polynomial:
    """What a signal adds to the output equation and to the step. Its top coefficient passes straight on."""
    count, n = state.shape
    rest = alg.concatenate([alg.as_polynomial(output).reshape(count, 1, n), _toeplitz(state)], axis=1)
    return alg.concatenate([np.broadcast_to(np.eye(1 + n, 1), (count, 1 + n, 1)), rest], axis=2)
