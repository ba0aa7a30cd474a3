"""The choice of samples from a long record. A proof from any of them holds, so nothing here is trusted.

At first these are the runs that say most about the model. Once there are witnesses, they are the samples
that keep those from going further, each with a run before it in which the state forgets its unknown start.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...equations.equation import Equation
from ...estimation.fitter import Fitter
from ...model.simulation.poles import growth_of
from ...model.simulation.tustin import restarted_responses

LONG = 3000
"""A record with more known samples of an output is searched by excerpts."""

_FIRST, _GROWTH = 1000, 4  # The samples of the first excerpt, and the factor from each to the next.
_RUNS = (1, 4, 16)  # Long runs see slow poles, and several runs see more of the input.
_SHORTEST = 4  # Of a run, in samples for each state.
_FORGOTTEN = 8.0  # Time constants after which a sample no longer affects the state.
_RESOLVED = 3e-3  # Of the witnesses' spread. Where that is tiny, the state must be forgotten as well as this.
_WORTHWHILE = 0.6  # Of the record. A larger excerpt saves less than a second search may cost.
_TOUCHING = 1e-3  # Of the noise bound. With input noise, any number of samples can be active at once.


class Excerpts:
    """The excerpts of one output's record, as marks on its samples."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self._size = equation, _FIRST
        self.known = int(np.isfinite(equation.output_band[1]).sum())
        self.long = self.known > LONG

    @cached_property
    def slow(self) -> bool:
        """Whether the record is long, and excerpts gain little: for input noise, or a slow pole."""
        equation = self._equation
        if not self.long or equation.estimate is None:
            return False
        return bool(equation.noisy) or not _slowest_decay(equation, equation.estimate) * LONG > _FORGOTTEN

    def growing(self, most: float) -> np.ndarray | None:
        """An informative excerpt that is larger than the one before; None if it would exceed `most`."""
        if self._size > most:
            return None
        size, self._size = self._size, self._size * _GROWTH
        return self.informative(size)

    def informative(self, size: int) -> np.ndarray:
        """Runs of so many samples in all, whose information matrix has a large determinant."""
        counts = [runs for runs in _RUNS if runs == 1 or size // runs > _SHORTEST * self._equation.order]
        slopes = self._compute_slopes()
        found = (self._best_runs(slopes, size // runs, runs) for runs in counts)
        return max(found, key=lambda pair: pair[0])[1]

    def limiting(self, models: Sequence[tuple[np.ndarray, np.ndarray]], level: int) -> np.ndarray | None:
        """For some models' parameters and output noise. Each level has more and longer runs.

        None stands for the whole record, where that is short or an excerpt would save little.
        """
        if not self.long or not all(np.isfinite(part).all() for model in models for part in model):
            return None
        noises = [noise for _, noise in models]
        spread = max(np.abs(noise - noises[0]).max() for noise in noises)
        forgotten = max(_FORGOTTEN, -np.log(_RESOLVED * spread)) if spread > 0 else _FORGOTTEN
        marks = [
            active_samples(self._equation, *model, forgotten * 1.5**level, _GROWTH**level) for model in models
        ]
        union = np.any(marks, axis=0)
        return np.asarray(union) if union.sum() < _WORTHWHILE * self.known else None

    def _compute_slopes(self) -> np.ndarray:
        """Of the fitted response in each unknown, a column each, whitened over the whole record."""
        equation = self._equation
        assert equation.estimate is not None
        fitter = Fitter.tustin(equation.constraints.structure, equation.bands, equation.output)
        slopes = np.nan_to_num(fitter.parameter_slopes(equation.estimate), posinf=0.0, neginf=0.0)
        slopes /= np.abs(slopes).max(axis=0) + 1e-300
        values, vectors = np.linalg.eigh(slopes.T @ slopes)
        return np.asarray(slopes @ (vectors / np.sqrt(np.maximum(values, 1e-14))))

    def _best_runs(self, slopes: np.ndarray, length: int, count: int) -> tuple[float, np.ndarray]:
        """Runs of this length, chosen one by one, and the logarithm of their determinant."""
        equation, (samples, width) = self._equation, slopes.shape
        assert equation.estimate is not None
        # Inputs tend to switch at round numbers, and a switch tells most in the early part of a run.
        begins = np.append(0, np.arange(length - length // 7 - 1, samples - length + 1, length))
        rows = np.minimum(begins[:, None] + np.arange(length), samples - 1)
        afresh, structure = equation.bands.first.copy(), equation.constraints.structure
        afresh[begins] = True
        free = np.hstack(
            [
                restarted_responses(equation.estimate[group.alpha], equation.bands.steps, afresh)
                for group in structure.groups_of(equation.output)
            ]
        )
        free = np.nan_to_num(free * equation.bands.weights[:, [equation.output]], posinf=0.0, neginf=0.0)[
            rows
        ]
        free[0] *= not structure.at_rest
        both = np.concatenate([free, slopes[rows]], axis=2)
        grams = _without_first(both.swapaxes(1, 2) @ both, free.shape[2])
        total, marks = 1e-12 * np.eye(width), np.zeros(samples, bool)
        for _ in range(count):
            best = int(np.argmax(np.nan_to_num(np.linalg.slogdet(total + grams)[1], nan=-np.inf)))
            total, marks[rows[best]] = total + grams[best], True
            grams[best] = 0.0
        return float(np.linalg.slogdet(total)[1]), marks


def _without_first(grams: np.ndarray, count: int) -> np.ndarray:
    """What each Gram matrix says of its other unknowns, if the first few may take any value."""
    floors = 1e-12 * grams.diagonal(axis1=1, axis2=2) + 1e-300
    for i in range(count):
        pivots = np.maximum(grams[:, :1, :1], 0.0) + floors[:, i, None, None]
        grams = grams[:, 1:, 1:] - grams[:, 1:, :1] * grams[:, :1, 1:] / pivots
    return grams


def _slowest_decay(equation: Equation, values: np.ndarray) -> float:
    """That of a model's slowest mode, in time constants for each sample."""
    groups, steps = equation.constraints.structure.groups_of(equation.output), equation.bands.steps
    return float(
        -np.concatenate([growth_of(values[group.alpha], steps) for group in groups]).max(initial=-1.0)
    )


def active_samples(
    equation: Equation, values: np.ndarray, noise: np.ndarray, forgotten: float = _FORGOTTEN, more: int = 1
) -> np.ndarray:
    """The samples at which a model's output noise is largest, and those that it still remembers there.

    `forgotten` is in time constants, and `more` is a factor on the number of samples.
    """
    bands, decay, count = equation.bands, _slowest_decay(equation, values), len(equation.bands)
    if not decay * count > forgotten:
        return np.ones(count, bool)
    sizes = np.where(np.isfinite(bands.y_radius[:, equation.output]), np.abs(noise), 0.0)
    rank = min(more * (2 * len(equation.unknowns) + 1), count)
    least = np.partition(sizes, -rank)[-rank]
    touching = sizes >= (min(least, sizes.max() - _TOUCHING) if equation.noisy else least)
    before, samples = np.append(0, np.cumsum(touching)), np.arange(count)
    spare = (2 * equation.order + 2) * more
    last = np.minimum(samples + spare + int(forgotten / decay), count)
    return np.asarray(before[last] > before[np.maximum(samples - spare, 0)])
