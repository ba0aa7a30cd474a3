"""A record with everything that is assumed about it: this defines the feasible set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.record import Record
from .bands import Bands
from .constraints import Constraints
from .discretization import Discretization
from .structure import Structure


@dataclass(frozen=True, eq=False)
class Task:
    """The data, the bounds, the structure and the priors, checked.

    Attributes
    ----------
    fits : tuple of list of ndarray
        For each output, least-squares estimates of its parameters, the best first. They only say where
        to start looking.
    """

    record: Record
    constraints: Constraints
    bands: Bands
    discretization: Discretization
    fits: tuple[list[np.ndarray], ...]

    @property
    def structure(self) -> Structure:
        """The model's structure."""
        return self.constraints.structure

    @property
    def coupled(self) -> bool:
        """Whether the outputs share the noise of an input, or a prior."""
        users = (np.array(self.structure.orders) > 0).sum(axis=0)
        return bool(((users > 1) & self.bands.u_radius.any(axis=0)).any()) or self.constraints.ties_outputs

    @property
    def independent_outputs(self) -> list[list[int]]:
        """The outputs, in sets whose feasible models do not depend on each other."""
        outputs = range(self.structure.shape[0])
        return [list(outputs)] if self.coupled else [[m] for m in outputs]

    def with_error(self, error: Discretization) -> "Task":
        """The same task with another discretization error."""
        return replace(
            self, discretization=error, bands=self.bands.with_error(error.bound[self.bands.skipped :])
        )

    def fitted(self) -> np.ndarray:
        """The best estimate of all parameters."""
        return np.asarray(np.sum([fits[0] for fits in self.fits], axis=0))

    def starts(self, outputs: Sequence[int]) -> list[np.ndarray]:
        """Estimates for these outputs together: each one's best, then each one's second best, and so on."""
        fits = [self.fits[m] for m in outputs]
        return [
            np.sum([own[min(i, len(own) - 1)] for own in fits], axis=0) for i in range(max(map(len, fits)))
        ]
