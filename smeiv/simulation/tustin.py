"""The Tustin response of a model, by the trapezoidal rule in controller form.

The relaxations use the observer form, so this is an independent check on their witnesses.
"""

import numpy as np

from momentsos.runtime import kernel

from ..model.structure import Group, Structure


def step_means(signal: np.ndarray, held: bool = False) -> np.ndarray:
    """The mean of a signal over each step."""
    return np.ascontiguousarray(signal[:-1]) if held else (signal[:-1] + signal[1:]) / 2


def filtered(alpha: np.ndarray, means: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Column i is sⁱ/A(s) applied, from rest, to the signal with these step means."""
    return _integrate(np.array(alpha, float), np.array(means, float), np.array(steps), np.zeros(len(alpha)))


def free_responses(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Column i is the impulse response of sⁱ/A(s). Together they span the effects of the initial state."""
    return _integrate(
        np.array(alpha, float), np.zeros(len(steps)), np.array(steps), np.eye(len(alpha))[-1].copy()
    )


def numerator_columns(
    alpha: np.ndarray, count: int, u: np.ndarray, steps: np.ndarray, held: bool
) -> np.ndarray:
    """The response to the input `u` for each of the first `count` numerator coefficients."""
    columns = filtered(alpha, step_means(u, held), steps)
    if count <= len(alpha):
        return columns[:, :count]
    smooth = filtered(alpha, step_means(u), steps) if held else columns
    return np.column_stack([columns, u - smooth @ alpha])


def forced_response(
    structure: Structure, group: Group, values: np.ndarray, u: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """What one group of channels contributes to its output, from rest."""
    held, out = structure.intersample == "hold", np.zeros(len(u))
    for j, beta in group.betas.items():
        out += numerator_columns(values[group.alpha], len(beta), u[:, j], steps, held) @ values[beta]
    return out


def start_columns(structure: Structure, output: int, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The responses of one output to each unknown initial state, group by group, and then to its offset."""
    groups = [] if structure.at_rest else structure.groups_of(output)
    columns = [free_responses(values[group.alpha], steps) for group in groups]
    return np.hstack([*columns, np.ones((len(steps) + 1, int(structure.offset)))])


def least_squares(columns: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted least squares that does not depend on the columns' units; NaN if they overflowed."""
    weighted = columns * weights[:, None]
    if not (np.isfinite(weighted).all() and np.isfinite(target).all()):
        return np.full(columns.shape[1], np.nan)
    norms = np.abs(weighted).max(axis=0)
    norms[norms == 0] = 1.0
    return np.asarray(np.linalg.lstsq(weighted / norms, target * weights, rcond=1e-13)[0] / norms)


def matched_response(
    structure: Structure,
    output: int,
    values: np.ndarray,
    u: np.ndarray,
    steps: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """One output, from the initial state and offset that bring it closest to `target`; and those."""
    with np.errstate(all="ignore"):
        forced = np.sum(
            [forced_response(structure, g, values, u, steps) for g in structure.groups_of(output)], axis=0
        )
        columns = start_columns(structure, output, values, steps)
        start = least_squares(columns, target - forced, weights)
        return forced + columns @ start, start


@kernel
def _integrate(alpha: np.ndarray, means: np.ndarray, steps: np.ndarray, start: np.ndarray) -> np.ndarray:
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
            value = 2 * (known[i] + powers[i] * last) - states[k, i]
            states[k + 1, i] = 0.0 if abs(value) < 1e-280 else value  # Subnormal numbers are slow.
    return states
