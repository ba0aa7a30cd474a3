"""One model: a structure with values for its coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..model.structure import Structure
from .conversion import Channels, control_system, scipy_system, with_delays

if TYPE_CHECKING:
    import control
    from scipy import signal


@dataclass(frozen=True, eq=False)
class Model:
    """A matrix of transfer functions.

    Attributes
    ----------
    structure : Structure
    values : ndarray
        One for each of `structure.names`.
    offsets : ndarray
        One for each output; zero where the structure has none.
    """

    structure: Structure
    values: np.ndarray
    offsets: np.ndarray

    def __getitem__(self, name: str) -> float:
        """The coefficient with this name."""
        return float(dict(zip(self.structure.names, self.values, strict=True))[name])

    def transfer_function(self, output: int = 0, input: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Numerator and denominator of one channel, in falling powers of s. Channels count from 0."""
        outputs, inputs = self.structure.shape
        if not (0 <= output < outputs and 0 <= input < inputs):
            raise IndexError(f"no channel ({output}, {input}) among {outputs} outputs and {inputs} inputs")
        for group in self.structure.groups_of(output):
            if input in group.betas:
                return self.values[group.betas[input]][::-1], np.append(self.values[group.alpha], 1.0)[::-1]
        return np.zeros(1), np.ones(1)

    def to_control(self, pade: int | None = None) -> control.TransferFunction:
        """A `control.TransferFunction` with every channel. Offsets are not part of it.

        Parameters
        ----------
        pade : int, optional
            The order of a Padé approximation for each delay; 0 leaves the delays out. A model with a
            delay is refused without it.
        """
        return control_system(rational_channels(self, pade))

    def to_scipy(self, pade: int | None = None) -> signal.lti:
        """A `scipy.signal.TransferFunction`, or a `StateSpace` for several channels. Offsets are left out.

        Parameters
        ----------
        pade : int, optional
            The order of a Padé approximation for each delay; 0 leaves the delays out. A model with a
            delay is refused without it.
        """
        return scipy_system(rational_channels(self, pade), self.structure)

    def __repr__(self) -> str:
        pairs = zip(self.structure.names, self.values, strict=True)
        return f"Model({', '.join(f'{name}={value:.6g}' for name, value in pairs)})"


@dataclass(frozen=True, eq=False)
class Witness:
    """A model with the noise that makes it fit, confirmed by simulation.

    Attributes
    ----------
    model : Model
    u, y : ndarray
        The noise-free input, after its delay, and the model's response to it. Both lie within the bounds.
    initial_states : tuple of ndarray
        For each output, the weights of the impulse responses of sⁱ/A(s), denominator by denominator.
    """

    model: Model
    u: np.ndarray
    y: np.ndarray
    initial_states: tuple[np.ndarray, ...]


def rational_channels(model: Model, pade: int | None) -> Channels:
    """All channels of a model, with their delays approximated."""
    outputs, inputs = model.structure.shape
    rows = [[model.transfer_function(m, j) for j in range(inputs)] for m in range(outputs)]
    return with_delays(rows, model.structure, pade)
