"""The Tustin response of a model, by the trapezoidal rule in controller form.

The relaxations use the observer form, so this is an independent check on their witnesses. `first` marks
the samples at which an experiment begins; by default there is one experiment.
"""

from collections.abc import Callable, Sequence

import numpy as np

from momentsos.runtime import kernel

from ..bands import Bands
from ..structure import Structure
from .linear import Response


class TustinResponse(Response):
    """Responses to the input of some bands, or to `u` at their samples. That input is delayed already."""

    def __init__(self, structure: Structure, bands: Bands, u: np.ndarray | None = None) -> None:
        self.steps, self.experiments = bands.steps, int(np.count_nonzero(bands.first))
        self._bands, self._held = bands, structure.intersample == "hold"
        self._u = bands.u if u is None else u

    def numerator_columns(self, alpha: np.ndarray, count: int, j: int, delay: float = 0.0) -> np.ndarray:
        """The response of sⁱ/A(s) to input j. The `delay` is ignored, since the bands have applied it."""
        return numerator_columns(alpha, count, self._u[:, j], self.steps, self._held, self._bands.first)

    def free_columns(self, alpha: np.ndarray) -> np.ndarray:
        """The impulse responses of sⁱ/A(s) in each experiment."""
        return free_responses(alpha, self.steps, self._bands.first)

    def unit_response(self, alpha: np.ndarray) -> np.ndarray:
        """The response of 1/A(s) to a constant 1."""
        return filter_states(alpha, np.ones(len(self.steps)), self.steps, self._bands.first)[:, 0]

    def trend_columns(self, count: int) -> np.ndarray:
        """The first `count` of the powers 0 and 1 of the time."""
        return np.vander(self._bands.elapsed, count, increasing=True)

    def prefilter(self, alpha: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """Column i is sⁱ/A(s) applied to a smooth signal, from rest."""
        return filter_states(alpha, step_means(signal), self.steps, self._bands.first)

    def denominator_slopes(
        self,
        alpha: np.ndarray,
        powers: Sequence[int],
        output: np.ndarray,
        simulate: Callable[[np.ndarray], np.ndarray],
    ) -> list[np.ndarray]:
        """The derivative of y = B/A·u in αᵢ is −sⁱ/A·y, so one pass gives them all."""
        return list(-self.prefilter(alpha, output).T[list(powers)])

    def resolves(self, poles: np.ndarray) -> bool:
        """Tustin's rule has no aliases: it maps every pole to one of its own."""
        return True


def step_means(signal: np.ndarray, held: bool = False) -> np.ndarray:
    """The mean of a signal over each step."""
    return np.ascontiguousarray(signal[:-1]) if held else (signal[:-1] + signal[1:]) / 2


def filter_states(
    alpha: np.ndarray, means: np.ndarray, steps: np.ndarray, first: np.ndarray | None = None
) -> np.ndarray:
    """Column i is sⁱ/A(s) applied, from rest, to the signal with these step means."""
    return _integrate_from(np.zeros(len(alpha)), alpha, means, steps, first)


def free_responses(alpha: np.ndarray, steps: np.ndarray, first: np.ndarray | None = None) -> np.ndarray:
    """The impulse responses of sⁱ/A(s) in each experiment. Together they span the effects of its state."""
    columns = restarted_responses(alpha, steps, first)
    return columns if first is None else split_by_experiment(columns, first)


def restarted_responses(alpha: np.ndarray, steps: np.ndarray, first: np.ndarray | None) -> np.ndarray:
    """The impulse responses of sⁱ/A(s), in one set of columns that begin again with each experiment."""
    return _integrate_from(np.eye(len(alpha))[-1], alpha, np.zeros(len(steps)), steps, first)


def split_by_experiment(columns: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A copy of the columns for each experiment, which is zero in all others."""
    if not first[1:].any():
        return columns
    numbers = np.cumsum(first)
    return np.hstack([np.where(numbers[:, None] == i, columns, 0.0) for i in range(1, numbers[-1] + 1)])


def _integrate_from(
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
    columns = filter_states(alpha, step_means(u, held), steps, first)
    if count <= len(alpha):
        return columns[:, :count]
    smooth = filter_states(alpha, step_means(u), steps, first) if held else columns
    return np.column_stack([columns, u - smooth @ alpha])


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
