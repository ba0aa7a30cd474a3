"""The Tustin response of a model, by the trapezoidal rule in controller form.

The relaxations use the observer form, so this is an independent check on their witnesses. `first` marks
the samples at which an experiment begins; by default there is one experiment.
"""

import numpy as np

from momentsos.runtime import kernel


def step_means(signal: np.ndarray, held: bool = False) -> np.ndarray:
    """The mean of a signal over each step."""
    return np.ascontiguousarray(signal[:-1]) if held else (signal[:-1] + signal[1:]) / 2


def filtered(
    alpha: np.ndarray, means: np.ndarray, steps: np.ndarray, first: np.ndarray | None = None
) -> np.ndarray:
    """Column i is sⁱ/A(s) applied, from rest, to the signal with these step means."""
    return _from(np.zeros(len(alpha)), alpha, means, steps, first)


def free_responses(alpha: np.ndarray, steps: np.ndarray, first: np.ndarray | None = None) -> np.ndarray:
    """The impulse responses of sⁱ/A(s) in each experiment. Together they span the effects of its state."""
    columns = restarted_responses(alpha, steps, first)
    return columns if first is None or not first[1:].any() else by_experiment(columns, first)


def restarted_responses(alpha: np.ndarray, steps: np.ndarray, first: np.ndarray | None) -> np.ndarray:
    """The same in one set of columns, which begin again with each experiment."""
    return _from(np.eye(len(alpha))[-1], alpha, np.zeros(len(steps)), steps, first)


def by_experiment(columns: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A copy of the columns for each experiment, which is zero in all others."""
    numbers = np.cumsum(first)
    return np.hstack([np.where(numbers[:, None] == i, columns, 0.0) for i in range(1, numbers[-1] + 1)])


def _from(
    start: np.ndarray, alpha: np.ndarray, means: np.ndarray, steps: np.ndarray, first: np.ndarray | None
) -> np.ndarray:
    afresh = np.zeros(len(steps), bool) if first is None else np.array(first[1:])
    return _integrate(
        np.array(alpha, float), np.array(means, float), np.array(steps), np.array(start), afresh
    )


def numerator_columns(
    alpha: np.ndarray,
    count: int,
    u: np.ndarray,
    steps: np.ndarray,
    held: bool,
    first: np.ndarray | None = None,
) -> np.ndarray:
    """The response to the input `u` for each of the first `count` numerator coefficients."""
    columns = filtered(alpha, step_means(u, held), steps, first)
    if count <= len(alpha):
        return columns[:, :count]
    smooth = filtered(alpha, step_means(u), steps, first) if held else columns
    return np.column_stack([columns, u - smooth @ alpha])


def least_squares(columns: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted least squares that does not depend on the columns' units; NaN if they overflowed."""
    weighted = columns * weights[:, None]
    if not (np.isfinite(weighted).all() and np.isfinite(target).all()):
        return np.full(columns.shape[1], np.nan)
    norms = np.abs(weighted).max(axis=0)
    norms[norms == 0] = 1.0
    return np.asarray(np.linalg.lstsq(weighted / norms, target * weights, rcond=1e-13)[0] / norms)


@kernel
def _integrate(
    alpha: np.ndarray, means: np.ndarray, steps: np.ndarray, start: np.ndarray, afresh: np.ndarray
) -> np.ndarray:
    """Each step solves for the mean state m = x + (h/2)·(A·m + b·ū), and the next state is 2m − x."""
    n = len(alpha)
    states, known, powers = np.empty((len(steps) + 1, n)), np.empty(n), np.empty(n)
    for i in range(n):
        states[0, i] = start[i]
    for k in range(len(steps)):
        half = steps[k] / 2
        known[n - 1], powers[n - 1] = 0.0, 1.0  # m[i] = known[i] + powers[i]·m[n − 1]
        drive, damping = means[k], alpha[n - 1]
        for i in range(n - 2, -1, -1):
            known[i], powers[i] = states[k, i] + half * known[i + 1], half * powers[i + 1]
            drive -= alpha[i] * known[i]
            damping += alpha[i] * powers[i]
        last = (states[k, n - 1] + half * drive) / (1 + half * damping)
        for i in range(n):
            value = start[i] if afresh[k] else 2 * (known[i] + powers[i] * last) - states[k, i]
            states[k + 1, i] = 0.0 if abs(value) < 1e-280 else value  # Subnormal numbers are slow.
    return states
