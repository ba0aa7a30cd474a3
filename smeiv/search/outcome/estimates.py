"""The estimate θ^E, as it stands beside the intervals of a result."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...model.interval import Interval
from ...model.simulation.model import Model, Witness
from ...model.task import Task

NORMS = {"l1": 1.0, "l2": 2.0, "linf": np.inf}


class _Listing(Protocol):
    @property
    def rows(self) -> dict[str, Interval]: ...

    @property
    def task(self) -> Task: ...


class _Shown(ABC):
    norm: str
    error: np.ndarray
    converged: bool

    @property
    @abstractmethod
    def model(self) -> Model:
        """θ^E."""

    def column(self, result: _Listing) -> dict[str, list[float]]:
        """The values as a column for the table of a result."""
        structure = result.task.structure
        values = dict(zip(structure.row_names, self.model.rows(structure).tolist(), strict=True))
        return {f"{self.norm} estimate": [values[name] for name in result.rows]}

    def to_dict(self) -> dict[str, Any]:
        """The estimate for JSON."""
        model = self.model
        return {
            "norm": self.norm,
            "parameters": dict(zip(model.structure.names, model.values.tolist(), strict=True)),
            "offsets": model.offsets.tolist() if model.structure.offset else [],
            **({"drifts": model.drifts.tolist()} if model.structure.drift else {}),
            **(
                {"input_offsets": model.input_offsets.ravel().tolist()}
                if model.structure.input_offset
                else {}
            ),
            **({"delays": list(model.delays)} if any(model.delays) else {}),
            "error": self.error.tolist(),
            "converged": self.converged,
        }

    def __repr__(self) -> str:
        return f"Estimate({self.model}, {self.norm} error {', '.join(f'{e:.6g}' for e in self.error)})"


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(_Shown):
    """A feasible model of least simulation error.

    Attributes
    ----------
    witness : Witness
        The model, with the noise that confirms it as feasible.
    norm : str
    error : ndarray
        For each output, that norm of the measured output less the simulated one.
    converged : bool
        Whether Ipopt reached a local minimum. If not, this is the best feasible model that was found.
    """

    witness: Witness
    norm: str
    error: np.ndarray
    converged: bool

    @property
    def model(self) -> Model:
        """θ^E."""
        return self.witness.model


@dataclass(frozen=True, eq=False, repr=False)
class SavedEstimate(_Shown):
    """`estimated` of a loaded result. A file holds no witness for it, and `verify` does not check it."""

    stated: Model
    norm: str
    error: np.ndarray
    converged: bool

    @property
    def model(self) -> Model:
        """θ^E."""
        return self.stated
