"""For fixed denominators, an output is linear in the numerators, the initial states and the levels.

The *levels* are the offset, the drift and the input offsets, as in `Model.levels`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgeqrf

from ..structure import Structure

Parts = tuple[np.ndarray, np.ndarray, np.ndarray]
"""An output's response from rest, a column for each unknown initial state, and a column for each level."""


class Response(ABC):
    """Simulates models on one record's input, exactly or by Tustin's rule. `alpha` is a denominator A(s).

    `steps` are the record's time steps, and `experiments` is the number of its experiments.
    """

    steps: np.ndarray
    experiments: int

    @abstractmethod
    def numerator_columns(self, alpha: np.ndarray, count: int, j: int, delay: float) -> np.ndarray:
        """The response of sⁱ/A(s) to input j, from rest, for each i below `count`."""

    @abstractmethod
    def free_columns(self, alpha: np.ndarray) -> np.ndarray:
        """The impulse responses of sⁱ/A(s) in each experiment. They span the effects of its initial state."""

    @abstractmethod
    def unit_response(self, alpha: np.ndarray) -> np.ndarray:
        """The response of 1/A(s) to a constant 1."""

    @abstractmethod
    def trend_columns(self, count: int) -> np.ndarray:
        """The first `count` of the columns for an offset and for a drift."""

    @abstractmethod
    def denominator_slopes(
        self,
        alpha: np.ndarray,
        powers: Sequence[int],
        output: np.ndarray,
        simulate: Callable[[np.ndarray], np.ndarray],
    ) -> list[np.ndarray]:
        """The derivatives of `output`, which is `simulate(alpha)`, in the coefficients of these powers."""

    @abstractmethod
    def resolves(self, poles: np.ndarray) -> bool:
        """Whether the simulated samples tell these poles from faster ones."""

    def forced(self, structure: Structure, output: int, values: np.ndarray) -> np.ndarray:
        """One output, with each experiment from rest."""
        channels = (
            self.numerator_columns(values[group.alpha], len(beta), j, structure.delays[j]) @ values[beta]
            for group in structure.groups_of(output)
            for j, beta in group.betas.items()
        )
        return np.asarray(sum(channels, self.trend_columns(0).sum(axis=1)))

    def parts(self, structure: Structure, output: int, values: np.ndarray) -> Parts:
        """The `Parts` of one output, with the initial states denominator by denominator.

        The initial state is unknown wherever there is an input offset, and absorbs all of its effect but that
        through β₀.
        """
        states = [self.trend_columns(0)]
        levels = [self.trend_columns(structure.offset + structure.drift)]
        for group in structure.groups_of(output):
            if not structure.at_rest:
                states.append(self.free_columns(values[group.alpha]))
            if structure.input_offset:
                gains = [values[beta[0]] for beta in group.betas.values()]
                levels.append(np.outer(self.unit_response(values[group.alpha]), gains))
        return self.forced(structure, output, values), np.hstack(states), np.hstack(levels)


def triangulate(*blocks: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The R of a QR factorization of these columns and blocks of columns, with a weight for each row.

    It is not finite if they are not. On long columns this is several times quicker than `np.linalg.qr`.
    """
    rows = [np.atleast_2d(block.T) for block in blocks]
    stacked = np.concatenate(rows, out=np.empty((sum(map(len, rows)), len(blocks[0]))))
    if weights is not None:
        stacked *= weights
    factor = dgeqrf(stacked.T, overwrite_a=True)[0][: len(stacked)]
    return np.asarray(factor * _mark_upper(*factor.shape))


@cache
def _mark_upper(rows: int, columns: int) -> np.ndarray:
    """`np.triu` takes as long as the factorization of a short record."""
    return ~np.tri(rows, columns, -1, bool)


def least_squares(columns: np.ndarray, target: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Weighted linear least squares that does not depend on the columns' units; NaN if they overflowed."""
    if not np.isfinite(triangle := triangulate(columns, target, weights=weights)).all():
        return np.full(columns.shape[1], np.nan)
    norms = np.abs(triangle[:, :-1]).max(axis=0)
    norms[norms == 0] = 1.0
    return np.asarray(np.linalg.lstsq(triangle[:, :-1] / norms, triangle[:, -1], rcond=1e-13)[0] / norms)
