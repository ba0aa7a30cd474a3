"""What an identification found, as data. `smeiv.Result` adds the methods that search, save and draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.interval import Interval, finite_or_none
from ..fitting.cautions import Caution, cautions
from ..model.discretization import Discretization
from ..model.task import Task
from ..proof.proof import Proof
from ..simulation.model import Model, Witness
from ..simulation.tustin import matched_response
from .estimates import Estimate, SavedEstimate
from .inner import gaps, inner_intervals


class Status(StrEnum):
    """The outcome of an identification. Each compares equal to its name in lower case."""

    BOUNDED = "bounded"
    """Every interval is finite and proved."""
    UNBOUNDED = "unbounded"
    """The data cannot bound some parameter; the notes say why."""
    FALSIFIED = "falsified"
    """It is proved that no model of this structure fits these bounds."""
    UNDECIDED = "undecided"
    """None of these was shown."""


class Progress(NamedTuple):
    """A search so far, as passed to `callback`. The intervals are already proved."""

    seconds: float
    gap: float
    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    inner_lower: np.ndarray
    inner_upper: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """Proved intervals for the coefficients, with their evidence. This is the data of a `Result`.

    Attributes
    ----------
    status : Status
    task : Task
        The record with everything that was assumed about it.
    outer : ndarray
        A row (lower, upper) for each of `task.structure.names`, then for each output's offset.
    witnesses : tuple of Witness
        Feasible models. They give the inner ends.
    proofs : tuple of Proof or None
        One for each output.
    notes : tuple of str
        Why the status is what it is, and what the proof is conditional on.
    noise_scale : float or None
        Where no model was found: the least factor on the noise bounds for which one was.
    center_feasible : bool or None
        Whether simulation confirmed the centre as a feasible model; None without a centre.
    stopped : str or None
        "time limit" or "interrupted", if the search did not end by itself.
    seconds : float
    settings : mapping
        The method and how it ran: gap, time limit, solver and orders.
    details : object
        What a method other than the default has to show.
    estimated : Estimate or None
        What `estimate` returned, where it is to stand beside the intervals in the table and the JSON.
    """

    status: Status
    task: Task
    outer: np.ndarray
    witnesses: tuple[Witness, ...]
    proofs: tuple[Proof | None, ...]
    notes: tuple[str, ...] = ()
    noise_scale: float | None = None
    center_feasible: bool | None = None
    stopped: str | None = None
    seconds: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)
    details: Any = None
    estimated: Estimate | SavedEstimate | None = None

    @property
    def names(self) -> list[str]:
        """By output, then input, then α₀…, then β₀…. Coefficients fixed at zero are left out."""
        return [self.task.structure.names[i] for i in self.task.constraints.listed]

    @property
    def inner(self) -> np.ndarray:
        """The rows of `outer` as far as the witnesses reach."""
        return inner_intervals(self.task, self.witnesses)

    @property
    def lower(self) -> np.ndarray:
        """The proved lower ends: −inf where there is none, and NaN when falsified."""
        return self.outer[self.task.constraints.listed, 0]

    @property
    def upper(self) -> np.ndarray:
        """The proved upper ends."""
        return self.outer[self.task.constraints.listed, 1]

    @property
    def inner_lower(self) -> np.ndarray:
        """The least value that a witness has; NaN without one."""
        return self.inner[self.task.constraints.listed, 0]

    @property
    def inner_upper(self) -> np.ndarray:
        """The greatest value that a witness has."""
        return self.inner[self.task.constraints.listed, 1]

    @property
    def center(self) -> np.ndarray:
        """The middle of each interval, which has the least worst-case error; NaN where one is infinite."""
        return np.array([interval.center for interval in self.intervals.values()])

    @property
    def central_values(self) -> np.ndarray:
        """`center` for all of `task.structure.names`, with the coefficients that are fixed at zero."""
        values = np.zeros(len(self.task.structure.names))
        values[self.task.constraints.listed] = self.center
        return values

    @property
    def gap(self) -> float:
        """The largest (outer width − inner width)/inner width; infinite if either is unknown."""
        listed = self.task.constraints.listed
        return float(gaps(self.outer[listed], self.inner[listed]).max(initial=0.0))

    @property
    def intervals(self) -> dict[str, Interval]:
        """The interval of each of `names`."""
        rows = np.hstack([self.outer, self.inner])[self.task.constraints.listed].tolist()
        return {name: Interval(*row) for name, row in zip(self.names, rows, strict=True)}

    @property
    def offsets(self) -> dict[str, Interval]:
        """The interval of each output's offset, if the model has offsets. These do not count in `gap`."""
        structure = self.task.structure
        rows = (
            np.hstack([self.outer, self.inner])[len(structure.names) :].tolist() if structure.offset else []
        )
        return {structure.label("offset", m): Interval(*row) for m, row in enumerate(rows)}

    @cached_property
    def warnings(self) -> tuple[Caution, ...]:
        """Signs that the assumptions do not suit the record, so that the true system may lie outside."""
        return cautions(self.task, self.status is Status.UNBOUNDED)

    @property
    def discretization_error(self) -> Discretization:
        """The bound on the error of Tustin's rule that the intervals allow for."""
        return self.task.discretization

    @property
    def central_model(self) -> Model:
        """The model at `center`. It need not be feasible itself: see `center_feasible`.

        An offset trades against the gain, so the model has the offsets that fit it best, not their centres.
        """
        structure, bands, values = self.task.structure, self.task.bands, self.central_values
        if np.isnan(values).any():
            raise InputError(f"a result that is {self.status} has no central model; try one of its witnesses")
        offsets = np.zeros(structure.shape[0])
        with np.errstate(all="ignore"):
            for m in range(len(offsets) if structure.offset else 0):
                fit = matched_response(
                    structure, m, values, bands.u, bands.steps, bands.y[:, m], bands.weights[:, m]
                )
                offsets[m] = fit[1][-1]
        return Model(structure, values, offsets)

    def __getitem__(self, name: str) -> Interval:
        known = self.intervals | self.offsets
        if name not in known:
            raise KeyError(f"no parameter {name!r}; the result has {', '.join(known)}")
        return known[name]

    def progress(self, seconds: float) -> Progress:
        """What a callback is told."""
        ends = self.lower, self.upper, self.inner_lower, self.inner_upper
        return Progress(seconds, self.gap, tuple(self.names), *ends)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, with None for an infinite or unknown number."""
        error = self.discretization_error
        return {
            "version": 1,
            "status": str(self.status),
            "gap": finite_or_none(self.gap),
            "parameters": [{"name": name, **value.to_dict()} for name, value in self.intervals.items()],
            "offsets": [{"name": name, **value.to_dict()} for name, value in self.offsets.items()],
            "discretization_error": {"kind": error.kind, "size": error.size.tolist()},
            "center_feasible": self.center_feasible,
            "noise_scale": self.noise_scale,
            "stopped": self.stopped,
            "seconds": self.seconds,
            "notes": list(self.notes),
            "warnings": [warning._asdict() for warning in self.warnings],
            **({} if self.estimated is None else {"estimate": self.estimated.to_dict()}),
        }
