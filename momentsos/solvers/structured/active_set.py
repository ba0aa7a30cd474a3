"""A cheaper relaxation, on the active stages and parameters only.

Its multipliers, filled up with zeros, are multipliers of the whole program. The usual certificate check
therefore applies, and charges whatever was left out to the bound.
"""

from dataclasses import dataclass

import numpy as np

from ...conic.program import Arrow


@dataclass(frozen=True, eq=False)
class Stages:
    """(0, x[k + 1]) = matrix[k] @ x[k] + forcing[k] @ v + Σ_j noise[k, j]·gains[k, j] @ v[:p].

    Each of these equations is multiplied by the first p entries of v, which also make the noise's blocks.
    """

    matrix: np.ndarray
    forcing: np.ndarray
    gains: np.ndarray
    first: np.ndarray
    at_rest: bool


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """What a solve keeps. None stands for everything.

    Attributes
    ----------
    parameters : ndarray of bool
        The parameters that multiply the equations, and make the noise's blocks. The products of the noise
        with the others are ignored. With none at all, the noise is left with a linear program.
    stages : ndarray of bool
        The stages. The state starts afresh after any that is left out.
    """

    parameters: np.ndarray | None = None
    stages: np.ndarray | None = None

    def order_basis(self, size: int) -> tuple[np.ndarray, int]:
        """The entries of v = (1, parameters) with those that are kept first, and how many these are."""
        kept = np.ones(size, bool) if self.parameters is None else np.append(True, self.parameters)
        return np.argsort(~kept, kind="stable"), int(kept.sum())

    def select_stages(self, arrow: Arrow, root: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, Stages]:
        """The numbers of the stages, and their equations in v′, where v = root @ v′."""
        used = np.arange(len(arrow.matrix)) if self.stages is None else np.flatnonzero(self.stages)
        coefficients, first = arrow.coefficients[used], arrow.first[used] | (np.diff(used, prepend=-2) > 1)
        forcing, gains = coefficients[:, 0], coefficients[:, 1:][..., kept]
        return used, Stages(
            arrow.matrix[used],
            (forcing.reshape(-1, len(root)) @ root).reshape(forcing.shape),
            (gains.reshape(-1, len(kept)) @ root[kept, : len(kept)]).reshape(gains.shape),
            first,
            arrow.at_rest and used[0] == 0,
        )
