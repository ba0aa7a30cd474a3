"""Banks of orthonormal filters with given poles (Takenaka and Malmquist; Kautz).

With w = 1/z, a real pole p gives the filter √(1 − |p|²)/(1 − p·w). A complex pair gives two, with the
numerators (1 − w)·|1 + p| and (1 + w)·|1 − p|, each times √((1 − |p|²)/2). Every later filter also has the
all-pass factor of each earlier pole. Together they span all numerators over the product of the denominators.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from momentsos.algebra import EPS

LARGEST_POLE = 1 - 2.0**-23
"""The exact checker's bound on its rounding errors needs poles no nearer to the unit circle."""


@dataclass(frozen=True)
class FilterBank:
    """Filters of the norm `size` that begin after `lag` samples. A complex pole stands for its pair."""

    lag: int
    poles: tuple[complex, ...]
    size: float

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.array([*self.poles, *(p.conjugate() for p in self.poles if p.imag)], complex)

    def __len__(self) -> int:
        return len(self._roots)

    def simulate(self, signal: np.ndarray) -> np.ndarray:
        """Return each filter's response from rest, in a column."""
        x, columns = self.size * np.pad(signal, (self.lag, 0))[: len(signal)], []
        for p in self.poles:
            factors = (p, p.conjugate()) if p.imag else (p.real,)
            for numerator in _numerators(p):
                column = np.convolve(x, numerator)[: len(x)]
                for root in factors:
                    column = scipy.signal.lfilter([1.0], [1.0, -root], column)
                columns.append(column.real)
            for root in factors:
                x = scipy.signal.lfilter([-root.conjugate(), 1.0], [1.0, -root], x)
            x = x.real
        return np.reshape(columns, (len(self), len(signal))).T

    @property
    def rounding(self) -> float:
        """A bound on the norm of the error of `simulate`, for a signal of norm 1."""
        memories = 1 / (1 - np.abs(self._roots))
        return float(16 * EPS * self.size * memories.sum() * np.sqrt(2 * memories.sum()))

    def respond(self, angles: np.ndarray) -> np.ndarray:
        """Return each filter's response at these radians a sample, in a column."""
        w, x, columns = np.exp(-1j * angles), self.size * np.exp(-1j * self.lag * angles), []
        for p in self.poles:
            below, above = 1 - p * w, w - p.conjugate()
            if p.imag:
                below, above = below * (1 - p.conjugate() * w), above * (w - p)
            x = x / below
            columns += [x * (own[0] + own[1] * w) for own in _numerators(p)]
            x = x * above
        return np.reshape(columns, (len(self), len(angles))).T

    def bound_chord_error(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Bound how far a combination of norm 1 lies from its chord between two angles, rounding included.

        Let T be the greatest group delay of all all-pass factors, and U the inverse distance to the nearest
        pole. The responses then have a norm of at most √T, and their second derivatives √T·(T + 2U + 1)².
        """
        roots, half = self._roots, (high - low) / 2
        distances = np.abs(np.exp(1j * (low + half))[:, None] - roots) - half[:, None]
        distances = np.maximum(distances, 1 - np.abs(roots))
        delay = ((1 - np.abs(roots) ** 2) / distances**2).sum(axis=1)
        rate = delay + self.lag + 2 * (1 / distances).max(axis=1, initial=0.0) + 1
        rounding = 64 * EPS * (len(self) + self.lag + (1 / (1 - np.abs(roots))).sum())
        return np.asarray(self.size * np.sqrt(delay) * ((rate * half) ** 2 / 2 + rounding))

    def realize(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the next state and the filters' outputs, as matrices that act on the state and the input."""
        *states, x = np.eye(self.lag + len(self) + 1)
        x, following, outputs = self.size * x, [], []
        for _ in range(self.lag):
            following.append(x)
            x = states[len(following) - 1]
        for p in self.poles:
            denominator = np.array([1.0, -2 * p.real, abs(p) ** 2] if p.imag else [1.0, -p.real])
            past = states[len(following) : len(following) + len(denominator) - 1]
            inner = np.array([x - denominator[1:] @ past, *past])
            following += list(inner[:-1])
            outputs += [own @ inner[:2] for own in _numerators(p)]
            x = denominator[::-1] @ inner
        return np.reshape(following, (-1, len(x))), np.reshape(outputs, (-1, len(x)))


def _numerators(p: complex) -> np.ndarray:
    """A row for each of a pole's filters, in rising powers of w."""
    gain = np.sqrt((1 - abs(p)) * (1 + abs(p)))
    if not p.imag:
        return np.array([[gain, 0.0]])
    return np.asarray(gain / np.sqrt(2) * np.array([[1.0, -1.0], [1.0, 1.0]]) * [[abs(1 + p)], [abs(1 - p)]])
