"""Single plants as a sampled controller sees them: with a held input, at evenly spaced times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .conversion import import_control
from .exact import DEGREES, DelayedInput, InputSpline
from .model import Model

if TYPE_CHECKING:
    import control
    from scipy import signal


@dataclass(frozen=True, eq=False)
class SampledModel:
    """One plant in discrete time: x[k + 1] = A·x[k] + B·u[k] and y[k] = C·x[k] + D·u[k].

    Attributes
    ----------
    A, B, C, D : ndarray
    period : float
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    period: float

    def to_control(self) -> control.StateSpace:
        """A `control.StateSpace`."""
        return import_control().ss(self.A, self.B, self.C, self.D, self.period)

    def to_scipy(self) -> signal.dlti:
        """A `scipy.signal.StateSpace`."""
        from scipy import signal

        return signal.StateSpace(self.A, self.B, self.C, self.D, dt=self.period)

    def __repr__(self) -> str:
        return f"SampledModel({len(self.A)} states, period {self.period:g})"


def simulate_from_rest(model: Model, u: np.ndarray, steps: np.ndarray, intersample: str) -> np.ndarray:
    """Return the exact response of every output to inputs that were zero before."""
    sources = [InputSpline(column, steps, DEGREES[intersample], True) for column in u.T]
    delayed = [DelayedInput(source, delay) for source, delay in zip(sources, model.delays, strict=True)]
    y = np.zeros((len(u), model.structure.shape[0]))
    for group in model.structure.groups:
        for j, beta in group.betas.items():
            y[:, group.output] += (
                delayed[j].columns(model.values[group.alpha], len(beta)) @ model.values[beta]
            )
    return y


def sample_poles(model: Model, m: int, period: float) -> list[np.ndarray]:
    """Return the poles in z of each of output m's denominators."""
    alphas = (model.values[group.alpha] for group in model.structure.groups_of(m))
    return [np.exp(np.roots(np.append(alpha, 1.0)[::-1]).astype(complex) * period) for alpha in alphas]


class SampledEquations:
    """A model's equations a·y = Σ b·u, in which a and b are polynomials in w = 1/z."""

    def __init__(self, model: Model, period: float) -> None:
        outputs, inputs = model.structure.shape
        self._poles = [np.concatenate(sample_poles(model, m, period)) for m in range(outputs)]
        length = max(map(len, self._poles)) + int(max(model.delays) / period) + 3
        pulses = (np.outer(np.eye(1, length), own) for own in np.eye(inputs))
        responses = [simulate_from_rest(model, u, np.full(length - 1, period), "hold") for u in pulses]
        self._numerators = [
            np.column_stack([np.convolve(np.poly(poles).real, y[:, m])[:length] for y in responses])
            for m, poles in enumerate(self._poles)
        ]

    def evaluate(self, m: int, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return output m's a, and a column with each input's b."""
        a = np.prod(1 - w[:, None] * self._poles[m], axis=1)
        return a, np.polynomial.polynomial.polyval(w, self._numerators[m]).T
