"""Tustin's rule: as the paper's difference equation, and as a recursion that also takes uneven steps."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

import momentsos as ms


def bilinear_matrix(order: int, ts: float) -> ms.Polynomial:
    """The numbers B for which Σ c[i]·sⁱ, times (ts/2)ⁿ(z + 1)ⁿ, is Σ (c @ B)[j]·zʲ (Result 1, over 2ⁿ)."""
    n = order
    counts = [
        [sum(comb(i, k) * (-1) ** (i + k) * comb(n - i, j - k) for k in range(j + 1)) for j in range(n + 1)]
        for i in range(n + 1)
    ]
    return (ms.constant(ts / 2) ** np.arange(n, -1, -1)).reshape(-1, 1) * np.array(counts)


def difference_equation(alpha: Any, beta: Any, ts: float) -> tuple[np.ndarray, np.ndarray]:
    """γ and ξ of  y(k) + Σ γ[j]·y(k − n + j) = Σ ξ[j]·u(k − n + j),  for coefficients in rising powers."""
    matrix = bilinear_matrix(len(alpha), ts).constants()[0]
    a, b = np.append(alpha, 1.0) @ matrix, np.asarray(beta) @ matrix[: len(beta)]
    return a[:-1] / a[-1], b / a[-1]


class Stages(NamedTuple):
    """(0, w[k + 1]) = matrix[k] @ w[k] + Σ signal[k]·(smooth[k] or held[k]) @ c.

    The sum runs over the signals of Σ c(s)·signal = 0, with each c in falling powers.
    """

    matrix: ms.Polynomial
    smooth: ms.Polynomial
    held: ms.Polynomial


def stages(steps: ms.Polynomial, n: int) -> Stages:
    """The trapezoidal rule in observer form, arranged so that each sample enters one stage only.

    With S the shift and f(k) the coefficients times the samples, the rule is
    x(k + 1) = T·x(k) + K·(f(k) + f(k + 1)), for K = (h/2)·(I − S·h/2)⁻¹ and T = I + 2·K·S.
    The state w(k) = x(k) − K(k − 1)·f(k) leaves f(k + 1) out of that. A held f enters as 2·K·f(k).
    """
    count = len(steps) + 1
    half = ms.concatenate([np.zeros(1), steps, steps[-1:]]) / 2
    powers = [half]
    for _ in range(n - 1):
        powers.append(powers[-1] * half)
    # All these matrices are polynomials in S, so each is known from its first row.
    series = ms.stack(powers, axis=1)
    now, before = series[1:], series[:-1]
    transition = ms.concatenate([np.ones((count, 1)), 2 * now[:, :-1]], axis=1)
    lag = np.arange(n) - np.arange(n)[:, None]

    def toeplitz(first_row: ms.Polynomial) -> ms.Polynomial:
        return ms.concatenate([first_row, np.zeros((count, 1))], axis=1)[:, np.where(lag < 0, n, lag)]

    def bordered(output: Any, state: ms.Polynomial) -> ms.Polynomial:
        rest = ms.concatenate([ms.as_polynomial(output).reshape(count, 1, n), toeplitz(state)], axis=1)
        return ms.concatenate([np.broadcast_to(np.eye(1 + n, 1), (count, 1 + n, 1)), rest], axis=2)

    step = toeplitz(transition)
    carried = (before.reshape(count, 1, n) @ step).reshape(count, n)
    matrix = ms.concatenate([np.broadcast_to(np.eye(1, n), (count, 1, n)), step], axis=1)
    return Stages(matrix, bordered(before, carried + now), bordered(np.zeros((count, n)), 2 * now))
