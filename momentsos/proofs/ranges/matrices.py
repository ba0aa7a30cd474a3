"""Matrix inequalities in the parameters, of which a node may ask for new ones."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...algebra.polynomial import Polynomial, constant


class MatrixFamily(Protocol):
    """Constraints of degree up to 2, too many to list. Each key picks a few. What it returns is trusted."""

    @property
    def equalities(self) -> Polynomial:
        """Polynomials that vanish at every feasible point."""
        ...

    def matrices(self, key: Any) -> Sequence[Polynomial]:
        """Symmetric matrices that are positive semidefinite at every feasible point, whatever the key."""
        ...


@dataclass(frozen=True, eq=False)
class MatrixMultipliers:
    """A factor L for each matrix G of a key, and a weight for each equality h of the family."""

    key: Hashable
    factors: Sequence[np.ndarray]
    weights: np.ndarray

    def combination(self, family: MatrixFamily) -> Polynomial:
        """Σ trace(LᵀGL) + Σ weight·h, which no feasible point makes negative."""
        matrices, equalities = family.matrices(self.key), family.equalities
        if [len(x) for x in (*self.factors, self.weights)] != [len(x) for x in (*matrices, equalities)]:
            raise ValueError("its multipliers are for other matrix inequalities")
        total = equalities @ self.weights
        for matrix, factor in zip(matrices, self.factors, strict=True):
            total = total + matrix.ravel() @ (constant(factor) @ factor.T).ravel()
        return total
