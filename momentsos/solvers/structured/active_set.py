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
    In its product with the first entry, 1, a gain also has quadratic[k, j] @ (v[:p]·v[:p]ᵀ, packed).
    """

    matrix: np.ndarray
    forcing: np.ndarray
    gains: np.ndarray
    quadratic: np.ndarray
    first: np.ndarray
    at_rest: bool


class Ties:
    """Parameters outside the blocks, each of which two cuts keep near a quadratic in those inside.

    The quadratic stands in for the parameter where the noise alone multiplies it. That is most of what
    leaving the parameter out would lose, and the cuts' multipliers pay for the difference.

    Attributes
    ----------
    places : ndarray
        Those of the parameters in v.
    forms : ndarray
        The quadratics, as weights of the packed v·vᵀ.
    """

    def __init__(self, cuts: np.ndarray, outside: np.ndarray) -> None:
        """`cuts` has the lower and the upper one of each in turn, and `outside` all places left out."""
        pairs, columns = cuts.reshape(-1, 2, cuts.shape[1]), outside * (outside + 1) // 2
        own, chosen = np.nonzero(pairs[:, 0, columns])
        self.places, self._slopes = outside[chosen], np.abs(pairs[own, :, columns[chosen]])
        self.forms = (pairs[:, 1] / self._slopes[:, 1:] - pairs[:, 0] / self._slopes[:, :1]) / 2
        self.forms[:, columns] = 0.0

    def weigh_cuts(self, coefficients: np.ndarray) -> np.ndarray:
        """The cuts' multipliers in the two blocks of each noise variable e, which cancel c·e·(quadratic − x).

        `coefficients` has the c of each tied parameter x along its last axis.
        """
        parts = np.stack([np.maximum(-coefficients, 0.0), np.maximum(coefficients, 0.0)], axis=-1)
        weights = np.stack([parts, parts[..., ::-1]], axis=-3) / (2 * self._slopes)
        return np.asarray(weights.reshape(*weights.shape[:-2], self._slopes.size))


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
    ties : int
        So many pairs at the end of the blocks' cuts are `Ties`.
    """

    parameters: np.ndarray | None = None
    stages: np.ndarray | None = None
    ties: int = 0

    def order_basis(self, size: int) -> tuple[np.ndarray, int]:
        """The entries of v = (1, parameters) with those that are kept first, and how many these are."""
        kept = np.ones(size, bool) if self.parameters is None else np.append(True, self.parameters)
        return np.argsort(~kept, kind="stable"), int(kept.sum())

    def select_stages(
        self, arrow: Arrow, root: np.ndarray, kept: np.ndarray, tied: np.ndarray, forms: np.ndarray
    ) -> tuple[np.ndarray, Stages]:
        """The numbers of the stages, and their equations in v′, where v = root @ v′.

        The quadratic `forms` in v′ stand in for the entries `tied` of v.
        """
        used = np.arange(len(arrow.matrix)) if self.stages is None else np.flatnonzero(self.stages)
        coefficients, first = arrow.coefficients[used], arrow.first[used] | (np.diff(used, prepend=-2) > 1)
        forcing, gains = coefficients[:, 0], coefficients[:, 1:][..., kept]
        return used, Stages(
            arrow.matrix[used],
            (forcing.reshape(-1, len(root)) @ root).reshape(forcing.shape),
            (gains.reshape(-1, len(kept)) @ root[kept, : len(kept)]).reshape(gains.shape),
            coefficients[:, 1:][..., tied] @ forms[:, : forms.shape[1] * bool(len(tied))],
            first,
            arrow.at_rest and used[0] == 0,
        )
