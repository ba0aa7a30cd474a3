"""A linear recursion that measured signals drive, in the form that local solves take."""

from dataclasses import dataclass

import numpy as np

from ..solvers.structured.linear import LinearRecursion


@dataclass(frozen=True, eq=False)
class DrivenRecursion:
    """(0, x[k + 1]) = matrix[κ] @ x[k] + effects[κ] @ (signals[k, owners]·ψ), with κ = kinds[k].

    Unlike a `Recursion`, this may have several output rows. Stages of one kind share their matrices, so an
    evenly sampled record takes no more memory than its signals.

    Attributes
    ----------
    owners : ndarray of int
        For each entry of ψ, the signal that it multiplies.
    centres, radii : ndarray
        A row for each stage. A signal is centre + radius·noise. Only the first signals have radii and noise.
    first, at_rest
        As in a `Recursion`.
    """

    matrix: np.ndarray
    effects: np.ndarray
    kinds: np.ndarray
    owners: np.ndarray
    centres: np.ndarray
    radii: np.ndarray
    first: np.ndarray
    at_rest: bool

    def __len__(self) -> int:
        return len(self.kinds)

    def sum_by_signal(self, psi: np.ndarray) -> np.ndarray:
        """What a sample of 1 adds to the equations, by kind, signal and row."""
        own = self.owners[:, None] == np.arange(self.centres.shape[1])
        return np.ascontiguousarray(np.tensordot(self.effects, own * psi[:, None], 1).swapaxes(1, 2))

    def linearize(self, psi: np.ndarray, jacobian: np.ndarray, noise: np.ndarray) -> LinearRecursion:
        """The recursion in the noise, and in a step that moves ψ by jacobian @ step from a point."""
        count, units = noise.shape[1], self.sum_by_signal(psi).take(self.kinds, axis=0)
        signals = self.centres.copy()
        signals[:, :count] += self.radii * noise
        mixed = self.effects.take(self.kinds, axis=0)
        mixed *= signals[:, None, self.owners]
        return LinearRecursion(
            self.matrix.take(self.kinds, axis=0),
            units[:, :count] * self.radii[..., None],
            (mixed.reshape(-1, len(psi)) @ jacobian).reshape(*mixed.shape[:2], jacobian.shape[1]),
            np.einsum("ki,kir->kr", self.centres, units),
            self.first,
            self.at_rest,
        )

    def measure_gains(self) -> np.ndarray:
        """The largest coefficient of each noise variable."""
        own = self.owners[:, None] == np.arange(self.radii.shape[1])
        sizes = (np.abs(self.effects).max(axis=1)[..., None] * own).max(axis=1)
        return np.asarray(self.radii * sizes[self.kinds])
