"""What an identification found, as data. `smeiv.Result` adds the methods that search, save and draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from momentsos.algebra import finite_or_none
from momentsos.proofs import Lemma
from momentsos.runtime import one_blas_thread

from ...errors import InputError
from ...estimation.causes import causes
from ...estimation.cautions import cautions, rough_inputs, weak_inputs
from ...estimation.choosing.choices import Choice
from ...estimation.feedback import feedback_warnings
from ...estimation.least_squares import LeastSquares, least_squares_model
from ...model.discretization import Discretization
from ...model.interval import Interval, gaps
from ...model.sampling import Case
from ...model.simulation.model import Model, Witness
from ...model.simulation.response import matched_witness
from ...model.task import Task
from ...wording import Caution, Note
from ..subjects import conclude_outliers
from ..witnesses.corrected import warn_beyond_correction
from .estimates import Estimate, SavedEstimate
from .inner import inner_intervals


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
        A row (lower, upper) for each of `task.structure.row_names`: coefficients, offsets and the like.
    witnesses : tuple of Witness
        Feasible models. They give the inner ends.
    proofs : tuple of momentsos.proofs.Lemma
        The lemmas that prove the outer ends, each after those that it assumes.
    note_data : tuple of Note
        The kind and the values of each of `notes`.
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
    derived : mapping or None
        What `characteristics` returned, where `fit` has searched for them.
    by_intersample : mapping
        Where the input may be either: the result for "smooth" and that for "hold", the better fit first.
        `task` and `details` are then those of the first, and `proofs` is empty unless the other is falsified.
    """

    status: Status
    task: Task
    outer: np.ndarray
    witnesses: tuple[Witness, ...]
    proofs: tuple[Lemma[Any], ...]
    note_data: tuple[Note, ...] = ()
    noise_scale: float | None = None
    center_feasible: bool | None = None
    stopped: str | None = None
    seconds: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)
    details: Any = None
    estimated: Estimate | SavedEstimate | None = None
    derived: Mapping[str, Interval] | None = None
    by_intersample: Mapping[str, "Outcome"] = field(default_factory=dict)

    @property
    def possible(self) -> tuple["Outcome", ...]:
        """Those of `by_intersample` that the data do not rule out."""
        return tuple(part for part in self.by_intersample.values() if part.status is not Status.FALSIFIED)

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
        listed = [*self.task.constraints.listed, *self.task.structure.delay_rows]
        return float(gaps(self.outer[listed], self.inner[listed]).max(initial=0.0))

    def measure_looseness(self, output: int) -> float:
        """The largest share of a coefficient's interval that the witnesses leave open, for one output.

        Near 0, the output's lemmas give a further search little to do. At 1 it may be as long as theirs.
        """
        own = np.intersect1d(self.task.structure.positions_of(output), self.task.constraints.listed)
        return 1 - 1 / (1 + float(gaps(self.outer[own], self.inner[own]).max(initial=0.0)))

    @property
    def intervals(self) -> dict[str, Interval]:
        """The interval of each of `names`."""
        rows = np.hstack([self.outer, self.inner])[self.task.constraints.listed].tolist()
        return {name: Interval(*row) for name, row in zip(self.names, rows, strict=True)}

    @property
    def offsets(self) -> dict[str, Interval]:
        """The interval of each output's offset, if the model has offsets. These do not count in `gap`."""
        return self._further("offset") if self.task.structure.offset else {}

    @property
    def drifts(self) -> dict[str, Interval]:
        """The same for the slope of each output's drift, per unit of time."""
        return self._further("drift")

    @property
    def input_offsets(self) -> dict[str, Interval]:
        """The same for the constant that is added to the input of each channel."""
        return self._further("input_offset")

    @property
    def delays(self) -> dict[str, Interval]:
        """The interval of each unknown delay. These count in `gap`. An undetermined one is 0 to ∞."""
        return {
            name: ends._replace(lower=0.0, upper=np.inf) if name in self.undetermined_delays else ends
            for name, ends in self._further("delay").items()
        }

    @property
    def undetermined_delays(self) -> list[str]:
        """The delays of inputs that `fit` found too weak to show one. The proof assumed a range for them."""
        named = zip(self.task.structure.unknown_delays, self._further("delay"), strict=True)
        return [name for j, name in named if j in self.settings.get("weak_inputs", ())]

    @property
    def rows(self) -> dict[str, Interval]:
        """Everything that has an interval: `intervals`, `offsets`, `drifts`, `input_offsets` and `delays`."""
        return self.intervals | self.offsets | self.drifts | self.input_offsets | self.delays

    def _further(self, kind: str) -> dict[str, Interval]:
        structure = self.task.structure
        ends = np.hstack([self.outer, self.inner])[len(structure.names) :].tolist()
        return {
            row.name: Interval(*own)
            for row, own in zip(structure.further_rows, ends, strict=True)
            if row.kind == kind
        }

    @cached_property
    def proved_outliers(self) -> tuple[tuple[int, ...], ...]:
        """For each output, the positions of the samples that are outliers for every feasible model."""
        if self.possible:
            by_output = zip(*(part.proved_outliers for part in self.possible), strict=True)
            return tuple(tuple(sorted(set.intersection(*map(set, own)))) for own in by_output)
        if self.status is Status.FALSIFIED or not self.task.outliers:
            return ((),) * self.task.structure.shape[0]
        return conclude_outliers(self.task, self.proofs)

    @property
    def central_task(self) -> Task:
        """The task at the middle of each delay's interval, and with the outliers of the fit."""
        task, delays = self.task, np.array(self.task.structure.delays)
        delays[task.structure.unknown_delays] = self.outer[task.structure.delay_rows].mean(axis=1)
        return task.within(Case.at(delays.tolist(), task.case.dropped)) if task.has_cases else task

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on why the status is what it is, and on what the proof is conditional."""
        return tuple(map(str, self.note_data))

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Signs that the assumptions do not suit the record, so that the true system may lie outside."""
        return tuple(Caution(warning.topic, str(warning)) for warning in self._warning_data)

    @cached_property
    @np.errstate(all="ignore")
    @one_blas_thread()
    def _warning_data(self) -> tuple[Note, ...]:
        if self.by_intersample:
            return tuple(self._warnings_for_either())
        task, structure = self.task, self.task.structure
        found: list[Note] = []
        if chosen := {choice.name for choice in self.choices}:
            held = structure.intersample == "hold" or "intersample" in chosen
            instant = held and bool(np.all(structure.relative_degrees))
            found += feedback_warnings(task.record, instant, bool(task.sampling.treatment.whiten))
        if not self._shows_plant:
            return tuple(found)
        found += [
            *cautions(task, self.status is Status.UNBOUNDED, "discretization_error" in chosen),
            *warn_beyond_correction(task, self.witnesses),
        ]
        found += weak_inputs(task) if self.status in (Status.UNBOUNDED, Status.UNDECIDED) else ()
        found += (Note.of("spikes_excluded", rows=x.value) for x in self.choices if x.name == "exclude")
        # A bound that fit chose holds its model, even if the time ran out before that became a witness.
        late = self.stopped == "time limit" and not chosen.isdisjoint({"output_rms", "output_noise"})
        if (feasible := bool(self.witnesses) or late) or not self.stopped:
            kinds = {caution.topic for caution in found} & {"intersample"}
            found += (cause for cause in causes(task, feasible) if cause.topic not in kinds)
        # What fit has weighed is among its reasons, and is no advice.
        tried = chosen & {"intersample", "offset", "drift"}
        return tuple(caution for caution in found if caution.topic not in tried)

    def _warnings_for_either(self) -> Iterator[Note]:
        """Those of the better fit, without its advice to take the input the other way: that was done."""
        first, second = self.by_intersample.values()
        yield from (caution for caution in first._warning_data if caution.topic != "intersample")
        if second.status is not Status.FALSIFIED:
            yield from set(warn_beyond_correction(second.task, second.witnesses)).difference(
                first._warning_data
            )
        elif first.status is not Status.FALSIFIED:
            yield from rough_inputs(first.task, hold_falsified=True)

    @cached_property
    def least_squares(self) -> LeastSquares | None:
        """The least-squares model with error bars, which prove nothing.

        None if it cannot be simulated, or if `fit` found that the record does not show the plant.
        """
        return least_squares_model(self.task, plain=bool(self.choices)) if self._shows_plant else None

    @property
    def _shows_plant(self) -> bool:
        return bool(self.settings.get("shows_plant", True))

    @property
    def model(self) -> Model:
        """The one model that stands for the result: what `fit` prints, and otherwise `central_model`."""
        if not (best := self.choices and self.least_squares):
            return self.central_model
        if best.hidden:
            raise InputError(f"the record says nothing of {', '.join(best.hidden)}, so there is no model")
        return best.model

    @property
    def choices(self) -> list[Choice]:
        """What `fit` chose, and why. It is empty for a result of `identify`."""
        return [Choice(**entry) for entry in self.settings.get("choices", ())]

    @property
    def discretization_error(self) -> Discretization:
        """The bound on the error of Tustin's rule that the intervals allow for."""
        return self.task.discretization

    @property
    def central_model(self) -> Model:
        """The model at `center`. It need not be feasible itself: see `center_feasible`.

        An offset trades against the gain, so the model has the offsets that fit it best, not their centres.
        """
        if np.isnan(values := self.central_values).any():
            raise InputError(f"a result that is {self.status} has no central model; try one of its witnesses")
        return matched_witness(self.task.structure, values, self.central_task.bands).model

    def __getitem__(self, name: str) -> Interval:
        known = self.rows
        if name not in known:
            raise KeyError(f"no parameter {name!r}; the result has {', '.join(known)}")
        return known[name]

    def progress(self, seconds: float) -> Progress:
        """What a callback is told."""
        ends = self.lower, self.upper, self.inner_lower, self.inner_upper
        return Progress(seconds, self.gap, tuple(self.names), *ends)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, with None for an infinite or unknown number."""
        found = self._describe(self.delays) | {"warnings": [warning._asdict() for warning in self.warnings]}
        if self.choices:
            found |= {key: self.settings.get(key) for key in ("choices", "command")}
            found["least_squares"] = self.least_squares and self.least_squares.to_dict()
        if self.derived is not None:
            found["characteristics"] = _list_intervals(self.derived)
        return found

    def summary(self) -> dict[str, Any]:
        """The part of `to_dict` that a saved file states, with every delay as the lemmas prove it.

        The rest is found anew, so no edit hides it.
        """
        return self._describe(self._further("delay"))

    def _describe(self, delays: dict[str, Interval]) -> dict[str, Any]:
        error, record = self.discretization_error, self.task.record
        lists = {"parameters": self.intervals, "offsets": self.offsets, "drifts": self.drifts}
        lists |= {"input_offsets": self.input_offsets, "delays": delays}
        experiments = np.repeat(np.arange(len(record.experiments)) + 1, np.diff(record.starts))
        statuses = {behaviour: str(part.status) for behaviour, part in self.by_intersample.items()}
        return {
            "version": 1,
            "status": str(self.status),
            "gap": finite_or_none(self.gap),
            **{key: _list_intervals(rows) for key, rows in lists.items()},
            "outliers": [
                {"output": name, "record": int(experiments[k]), "row": int(record.rows[k])}
                for name, samples in zip(record.output_names, self.proved_outliers, strict=True)
                for k in samples
            ],
            "discretization_error": {"kind": error.kind, "size": error.size.tolist()},
            "center_feasible": self.center_feasible,
            "noise_scale": self.noise_scale,
            "stopped": self.stopped,
            "seconds": self.seconds,
            "notes": list(self.notes),
            **({"intersample": statuses} if statuses else {}),
            **({} if self.estimated is None else {"estimate": self.estimated.to_dict()}),
        }


def _list_intervals(intervals: Mapping[str, Interval]) -> list[dict[str, Any]]:
    return [{"name": name, **ends.to_dict()} for name, ends in intervals.items()]
