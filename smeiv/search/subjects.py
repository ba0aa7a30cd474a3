"""What the lemmas of a result are about. Each subject is plain data, and a saved result holds it as it is."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self, cast

import msgspec
import numpy as np

from momentsos.algebra import is_empty
from momentsos.proofs import Ball, Derivation, Lemma, RangeProof
from momentsos.ranges import RangeSearch, Runs, from_runs, to_runs

from ..equations.cases import OutputCase, prove_outliers
from ..equations.energy.ellipsoids import Certificate, Confinement
from ..equations.energy.monomials import Monomials
from ..equations.energy.problem import EnergyFormulation, monomials_of
from ..equations.equation import Equation, MissingBands
from ..equations.expansion import ExpandedLifting, Expansion
from ..equations.formulation import Formulation
from ..equations.intervals import common_ranges, ranges_of
from ..equations.joint import JointFormulation
from ..equations.lifting import Lifting
from ..equations.quantities import Ratio
from ..model.sampling import Delays
from ..model.task import Task
from .charts import CentredChart

_MOST_ORDER = 10  # Of a relaxation in a saved file.


class _Data(msgspec.Struct, frozen=True, eq=False, forbid_unknown_fields=True):
    pass


class _SavedCase(_Data, frozen=True):
    delays: Delays
    dropped: Runs
    box: np.ndarray | None


class _SavedBands(_Data, frozen=True):
    samples: Runs
    centres: np.ndarray
    radii: np.ndarray


class OutputSubject(_Data, frozen=True, tag_field="kind"):
    """The models of one output in one case, in a chart. `rate` is the equation's unit of frequency."""

    output: Annotated[int, msgspec.Meta(ge=0)]
    case: _SavedCase
    rate: Annotated[float, msgspec.Meta(gt=0)]
    chart: CentredChart

    def read_case(self, whole: Task) -> OutputCase:
        """Give its case, for the task of the whole result."""
        delays, dropped, box = msgspec.structs.astuple(self.case)
        ranges = None if box is None else tuple((low, high) for low, high in box.tolist())
        return OutputCase(self.output, delays, from_runs(dropped, len(whole.record)), ranges)

    def pose(self, whole: Task, ratios: Sequence[Ratio] = ()) -> Formulation:
        """Build its problem, with these further quantities. ValueError if the chart does not cover it."""
        formulation = self._formulate(self.read_case(whole).task(whole), ratios)
        if not formulation.valid:
            raise ValueError("its chart is not invertible")
        return formulation

    def _formulate(self, task: Task, ratios: Sequence[Ratio]) -> Formulation:
        raise NotImplementedError

    @property
    def resumable(self) -> bool:
        """Whether it is about the case's own equation, so that a further search can go on from it."""
        return True

    def read_rows(self, formulation: Formulation, region: np.ndarray) -> np.ndarray | None:
        """Give the ranges that a region shows, as `ranges_of` does."""
        return ranges_of(formulation, region)


class SampleBounds(OutputSubject, frozen=True, tag="samples"):
    """Under a bound on each sample. Samples count among those that have a band.

    Attributes
    ----------
    order : int
        Of the relaxation.
    widening : float
        It holds for bounds this many times wider than the task's.
    excerpt : runs or None
        The samples that it uses. None stands for all.
    restarts : runs or None
        If given, the state is unknown at these samples and at the start, even if the task is at rest.
    offset : (centre, radius) or None
        A range of the offset, which earlier lemmas must show.
    bands : optional
        Bands for some missing samples, which an earlier lemma with `restarts` must show.
    """

    order: Annotated[int, msgspec.Meta(ge=1, le=_MOST_ORDER)]
    widening: float
    excerpt: Runs | None
    restarts: Runs | None
    offset: tuple[float, float] | None
    bands: _SavedBands | None

    @staticmethod
    def of(
        case: OutputCase, formulation: Formulation, widening: float, restarts: Sequence[int] | None
    ) -> "SampleBounds":
        """Name the problem that a search has built."""
        equation, marks = formulation.lifting.equation, formulation.lifting.excerpt
        bands = equation.missing_bands
        subject = SampleBounds(
            *_name_chart(case, formulation),
            formulation.order,
            float(widening),
            None if marks is None else to_runs(np.flatnonzero(marks)),
            None if restarts is None else to_runs(restarts),
            equation.offset,
            None if bands is None else _SavedBands(to_runs(bands.samples), bands.centres, bands.radii),
        )
        if isinstance(formulation, Expansion):
            return ExpandedSampleBounds(**msgspec.structs.asdict(subject), box=formulation.box)
        return subject

    def _formulate(self, task: Task, ratios: Sequence[Ratio]) -> Formulation:
        bands, count = (
            task.bands if self.widening == 1 else task.bands.widen(self.widening),
            len(task.bands),
        )
        equation = Equation(task.constraints, bands, self.output, self.rate, offset=self.offset)
        if self.bands is not None:
            samples = np.array(from_runs(self.bands.samples, count), int)
            equation = replace(
                equation, missing_bands=MissingBands(samples, self.bands.centres, self.bands.radii)
            )
        if self.restarts is not None:
            equation = equation.with_restarts(from_runs(self.restarts, count))
        marks = None if self.excerpt is None else np.isin(np.arange(count), from_runs(self.excerpt, count))
        return Formulation(Lifting(equation, marks), self.chart, self.order, ratios)

    def with_excerpt(self, samples: np.ndarray | None) -> "SampleBounds":
        """The same on other samples. A region that is proved holds whichever samples are used."""
        return msgspec.structs.replace(self, excerpt=None if samples is None else to_runs(samples))

    @property
    def resumable(self) -> bool:
        """See `OutputSubject`."""
        return self.restarts is None

    def read_rows(self, formulation: Formulation, region: np.ndarray) -> np.ndarray | None:
        """With `restarts`, an offset that has absorbed a constant input is not the case's own."""
        ranges, equation = ranges_of(formulation, region), formulation.lifting.equation
        if ranges is not None and self.restarts is not None and equation.absorbed:
            ranges[len(equation.constraints.structure.names) :] = -np.inf, np.inf
        return ranges


class ExpandedSampleBounds(SampleBounds, frozen=True, tag="expansion"):
    """The same as an `Expansion`. Earlier `Ellipsoids` must show its `box`."""

    box: np.ndarray

    def _formulate(self, task: Task, ratios: Sequence[Ratio]) -> Expansion:
        plain = super()._formulate(task, ratios).lifting
        lifting = ExpandedLifting(plain.equation, plain.excerpt)
        return Expansion(lifting, self.chart, self.order, ratios, box=self.box)


class _MonomialSubject(OutputSubject, frozen=True):
    """Under a bound on the noise's energy. Its monomials are in the deviations from `centre`."""

    centre: np.ndarray

    @classmethod
    def of(cls, case: OutputCase, formulation: EnergyFormulation) -> Self:
        """Name the problem that a search has built."""
        return cls(*_name_chart(case, formulation), formulation.lifting.centre)

    def _lift(self, task: Task) -> Monomials:
        return monomials_of(task, Equation(task.constraints, task.bands, self.output, self.rate), self.centre)


class EnergyBound(_MonomialSubject, frozen=True, tag="energy"):
    """A search under bounds on the root mean square."""

    def _formulate(self, task: Task, ratios: Sequence[Ratio]) -> EnergyFormulation:
        return EnergyFormulation(self._lift(task), self.chart, 1, ratios)


class Ellipsoids(_MonomialSubject, frozen=True, tag="ellipsoids"):
    """Ellipsoids under either kind of bound, without any search."""

    def _formulate(self, task: Task, ratios: Sequence[Ratio]) -> Confinement:
        return Confinement(self._lift(task), self.chart)

    @property
    def resumable(self) -> bool:
        """It bounds no product of the unknowns."""
        return False


class Resumption(_Data, frozen=True, tag_field="kind", tag="resumed"):
    """A search that goes on from the lemmas that it assumes: of one output, or of several together.

    `ratios` are the `Ratios.names` of its further quantities, which belong to `output`.
    """

    ratios: list[dict[str, Any]] = []
    output: int | None = None


Subject = SampleBounds | ExpandedSampleBounds | EnergyBound | Ellipsoids | Resumption
OutputLemma = Lemma[OutputSubject]


def _name_chart(case: OutputCase, formulation: Formulation) -> tuple[int, _SavedCase, float, CentredChart]:
    assert isinstance(formulation.chart, CentredChart)
    delays = tuple((float(low), float(high)) for low, high in case.delays)
    saved = _SavedCase(delays, to_runs(case.dropped), None if case.box is None else np.array(case.box))
    return int(case.output), saved, float(formulation.lifting.equation.rate), formulation.chart


def make_lemma(
    whole: Task, subject: OutputSubject, search: RangeSearch, assumes: Iterable[Lemma[Any]] = ()
) -> OutputLemma:
    """Record what the search of a subject has proved so far."""
    steps = search.ranges().proof
    return Lemma(subject, steps.region, Derivation(partial(subject.pose, whole), steps), tuple(assumes))


def make_ellipsoid_lemma(whole: Task, case: OutputCase, confinement: Confinement) -> OutputLemma:
    """Record what some certificates prove. It takes no further steps."""
    subject, steps = Ellipsoids.of(case, confinement), RangeProof(Ball(), (), confinement.known)
    pose = partial(_pose_certified, whole, subject, confinement.certificates)
    return Lemma(subject, steps.region, Derivation(pose, steps))


def _pose_certified(whole: Task, subject: Ellipsoids, certificates: Sequence[Certificate]) -> Confinement:
    return replace(cast(Confinement, subject.pose(whole)), certificates=certificates)


def group_by_case(whole: Task, lemmas: Iterable[Lemma[Any]]) -> dict[OutputCase, list[OutputLemma]]:
    """Sort those that are about one output by their case."""
    groups: dict[OutputCase, list[OutputLemma]] = {}
    for lemma in lemmas:
        if isinstance(lemma.subject, OutputSubject):
            groups.setdefault(lemma.subject.read_case(whole), []).append(lemma)
    return groups


def conclude_ranges(whole: Task, lemmas: Iterable[OutputLemma]) -> np.ndarray | None:
    """Give the ranges that some lemmas of one case show together, as `ranges_of` does."""
    return common_ranges([own.subject.read_rows(own.subject.pose(whole), own.region) for own in lemmas])


def conclude_outliers(whole: Task, lemmas: Iterable[Lemma[Any]]) -> tuple[tuple[int, ...], ...]:
    """Give for each output the samples that are outliers for every feasible model."""
    empty = list(group_by_case(whole, (lemma for lemma in lemmas if is_empty(lemma.region))))
    return tuple(
        tuple(prove_outliers(whole, [case for case in empty if case.output == m]))
        for m in range(whole.structure.shape[0])
    )


def choose_parent(lemmas: Sequence[OutputLemma]) -> OutputLemma | None:
    """Choose the lemma of one case that a further search goes on from: the last that has a first bound."""
    bounded = (
        own for own in reversed(lemmas) if np.isfinite(own.region[: len(own.subject.chart.matrix) - 1]).all()
    )
    return next((lemma for lemma in bounded if lemma.subject.resumable), None)


def choose_joint_parents(
    task: Task, lemmas: Iterable[Lemma[Any]], outputs: Sequence[int]
) -> list[Lemma[SampleBounds]] | None:
    """Choose one for each of two outputs or more; None unless each has one for the task's own bounds."""
    groups = group_by_case(task, lemmas)
    found: list[Any] = [choose_parent(groups.get(OutputCase.whole(task, m), [])) for m in outputs]
    usable = len(found) > 1 and not task.has_cases and all(own and own.subject.widening == 1 for own in found)
    return found if usable else None


def pose_jointly(
    kind: type[JointFormulation],
    task: Task,
    parents: Sequence[Lemma[SampleBounds]],
    excerpt: np.ndarray | None,
) -> JointFormulation:
    """Build the problem of these lemmas' outputs together, on these samples."""
    parts = [parent.subject.with_excerpt(excerpt).pose(task) for parent in parents]
    return kind.of(parts, [parent.region for parent in parents])
