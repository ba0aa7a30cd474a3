"""What `identify` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..data.errors import InputError
from ..data.writing import FilePath
from ..fitting.cautions import Caution, cautions
from ..model.discretization import Discretization
from ..model.task import Task
from ..proof.intervals import gaps, inner_intervals
from ..proof.proof import Proof
from ..simulation.model import Model, Witness
from ..simulation.tustin import matched_response
from .tables import result_text

if TYPE_CHECKING:
    from ..search.characteristics import Characteristics
    from .estimates import Estimate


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


class Interval(NamedTuple):
    """A proved range, and the part of it that witnesses reach (NaN without a witness)."""

    lower: float
    upper: float
    inner_lower: float = np.nan
    inner_upper: float = np.nan

    @property
    def center(self) -> float:
        """The middle of the proved range; NaN if it is infinite."""
        return (self.lower + self.upper) / 2 if np.isfinite(self[:2]).all() else np.nan

    def to_dict(self) -> dict[str, float | None]:
        """The ends and the centre for JSON, with None for what is infinite or unknown."""
        values = {"lower": self.lower, "upper": self.upper, "center": self.center, **self._asdict()}
        return {name: finite_or_none(value) for name, value in values.items()}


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
class Result:
    """Proved intervals for the coefficients. Print it for a table; `result["alpha0"]` is one `Interval`.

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
    estimated: "Estimate | None" = None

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

    def range_of(
        self, numerator: Any, denominator: Any = None, *, gap: float = 0.01, time_limit: float | None = 60.0
    ) -> Interval:
        """The proved range of a polynomial in the parameters, or of a ratio of two.

        Parameters
        ----------
        numerator, denominator : str or Polynomial
            Text such as "alpha1**2 - 4*alpha0", or polynomials built from `smeiv.parameter`.
        gap, time_limit : float
            As for `identify`.
        """
        from ..search.derived import range_of

        return range_of(self, numerator, denominator, gap, time_limit)

    def dc_gain(
        self, output: int = 0, input: int = 0, *, gap: float = 0.01, time_limit: float | None = 60.0
    ) -> Interval:
        """The proved range of β₀/α₀ for one channel.

        Parameters
        ----------
        output, input : int
            The channel, counted from 0.
        gap, time_limit : float
            As for `identify`.
        """
        structure = self.task.structure
        for group in structure.groups_of(output):
            if input in group.betas:
                beta, alpha = structure.names[group.betas[input][0]], structure.names[group.alpha[0]]
                return self.range_of(beta, alpha, gap=gap, time_limit=time_limit)
        raise InputError(f"the model has no channel from input {input} to output {output}, counted from 0")

    def estimate(self, norm: str = "l2", *, time_limit: float | None = 60.0) -> "Estimate":
        """θ^E: the feasible model with the least simulation error. See `smeiv.estimate`.

        Parameters
        ----------
        norm : "l2", "l1" or "linf"
        time_limit : float or None
            Seconds.
        """
        from .estimates import estimate

        return estimate(self, norm, time_limit=time_limit)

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

    def characteristics(self, *, gap: float = 0.01, time_limit: float | None = 60.0) -> "Characteristics":
        """Proved ranges of each gain, and of time constants, natural frequency and damping up to order 2.

        A quantity is left out unless it is proved to exist for every feasible model.

        Parameters
        ----------
        gap, time_limit : float
            As for `identify`. The time is for all quantities together.
        """
        from ..search.characteristics import characteristics

        return characteristics(self, gap, time_limit)

    def to_control(self, pade: int | None = None) -> Any:
        """The central model as a `control.TransferFunction`, with the record's names.

        Parameters
        ----------
        pade : int, optional
            As for `Model.to_control`.
        """
        from ..simulation.conversion import to_control

        return to_control(self.central_model, pade, self.task.record)

    def to_scipy(self, pade: int | None = None) -> Any:
        """The central model as a `scipy.signal` system.

        Parameters
        ----------
        pade : int, optional
            As for `Model.to_scipy`.
        """
        return self.central_model.to_scipy(pade)

    def save(self, path: FilePath, *, samples: bool = True) -> None:
        """Write the result with its assumptions, witnesses and proofs, for `load` and `verify`.

        Parameters
        ----------
        path : path
            A JSON file. It is replaced in one step.
        samples : bool
            Include the record. Without it the file holds its digest, and `load` needs the record.
        """
        from ..storage.files import save

        save(self, path, samples)

    def report(self, path: FilePath, *, title: str | None = None, characteristics: Any = True) -> None:
        """Write one self-contained HTML page with the tables, the assumptions and the plots.

        Parameters
        ----------
        path : path
        title : str, optional
        characteristics : bool or mapping
            True searches for them, and False leaves them out. Or pass what `characteristics` returned.
        """
        from ..present.report import write_report

        write_report(self, path, title, characteristics)

    def _repr_html_(self) -> str:
        from ..present.report import result_html

        return result_html(self)

    def __repr__(self) -> str:
        return result_text(self, self.estimated.column(self) if self.estimated else None)


def finite_or_none(value: float) -> float | None:
    """A number as JSON can hold it."""
    return float(value) if np.isfinite(value) else None
