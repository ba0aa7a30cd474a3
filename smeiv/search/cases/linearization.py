"""Estimates of the ends of a case that drops further samples, each by one linear program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import momentsos as ms
from momentsos.local import Compiled, Point, Thinning, ratio_gradient

from ...equations.cases import OutputCase
from ...model.task import Task
from ..effort import Effort
from ..per_sample.excerpts import active_samples
from ..witnesses.finder import Finder
from ..witnesses.joint import varying_ratios
from .dropping import Gaps

_ACCURACY = 0.02  # Of the gap, as a linear program's tolerance in whitened units.
_TOLERANCES = 1e-5, 1e-2  # Those of the local solver's own programs.
_ACTIVE = 0.97  # Of the bound. An interior-point solution stays a little inside it.
_REMEMBERED = 5.0  # Time constants. An unknown state further back hardly moves an end.
_THIN = 0.3  # An eigenvalue of the correlations. Along a smaller one, the ranges of the unknowns say little.
_BEAM = 4  # Choices of outliers that are extended. The best alone misses neighbours that back each other up.


@dataclass(frozen=True, eq=False)
class LinearEnd:
    """One side of a row, with the parameters of the model that reaches it."""

    row: int
    side: int
    ratio: Compiled
    values: np.ndarray
    program: Thinning

    @property
    def outward(self) -> int:
        """−1 for a lower end, and 1 for an upper."""
        return 2 * self.side - 1


class Reach(NamedTuple):
    """How far an end goes, the share of each stage's band that it uses, and the stages that lead there."""

    value: float
    shares: np.ndarray
    remembered: np.ndarray

    def may_move(self, before: Gaps, after: Gaps) -> bool:
        """Whether wider gaps take away a band that holds it back, or the state on the way to one."""
        freed, lost = after.spoilt & ~before.spoilt, after.skipped & ~before.skipped
        return bool((self.shares[freed] > _ACTIVE).any() or self.remembered[lost].any())


class Linearization:
    """The equations of a case, linearized at the model that reaches each end.

    Its rows are those of a result, followed by the directions in which the feasible set is thin. Gains and
    responses depend on those, and their searches go on from the same cases.

    Attributes
    ----------
    ends : list of LinearEnd
        Empty if no feasible model was found.
    furthest : ndarray
        About how far the spare outliers can take each row; NaN where it does not vary.
    worst_cases : list of OutputCase
        Those that take the rows of the result so far.
    """

    def __init__(self, whole: Task, case: OutputCase, effort: Effort) -> None:
        self.whole = whole
        self.case = case
        self.ends: list[LinearEnd] = []
        self.worst_cases: list[OutputCase] = []
        self._effort = effort
        task, tolerance = case.task(whole), float(np.clip(_ACCURACY * effort.gap, *_TOLERANCES))
        self._finder = finder = Finder.of(task, [case.output])
        centre = finder.confirm_point(finder.find_centre(task.starts([case.output]), effort.deadline))
        if centre is None:
            return
        rows = len(whole.structure.row_names)
        thin = dict(enumerate(_list_thin_directions(finder, centre.point), rows))
        self.furthest = np.full((rows + len(thin), 2), np.nan)
        for row, ratio in (varying_ratios(finder) | thin).items():
            for side, sign in enumerate((1, -1)):
                found = finder.push_ratio(centre.point, ratio, sign, effort.deadline) or centre
                program = Thinning(finder.descent, found.point, ratio_gradient(ratio, sign), tolerance)
                if not program.constant:
                    self.ends.append(LinearEnd(row, side, ratio, found.witness.model.values, program))
        for end in self.ends:
            worst, self.furthest[end.row, end.side] = self._spend_outliers(end)
            if end.row < rows and worst not in self.worst_cases:
                self.worst_cases.append(worst)

    def mark_dropped(self, further: Sequence[int]) -> np.ndarray:
        """Mark the samples of the record that the case drops, and these."""
        return np.isin(np.arange(len(self.whole.record)), [*self.case.dropped, *further])

    def mark_gaps(self, dropped: np.ndarray, bridge: float) -> Gaps:
        """See `Gaps.of`."""
        return Gaps.of(self.whole, dropped, bridge)

    def estimate_reach(self, end: LinearEnd, gaps: Gaps) -> Reach:
        """Estimate an end for a case with these gaps. It is infinite if no band is left, or no time."""
        loose = self._finder.descent.loose
        if (gaps.spoilt | loose[:, 0]).all() or self._effort.over:
            return Reach(end.outward * np.inf, np.zeros(len(loose)), gaps.spoilt)
        freed = np.zeros(loose.shape, bool)
        freed[:, 0] = gaps.spoilt & ~loose[:, 0]
        unknowns, shares = end.program.solve(freed, gaps.skipped)
        remembered = active_samples(self._finder.equations[0], end.values, shares[:, 0], _REMEMBERED)
        return Reach(np.divide(*end.ratio(unknowns)[0]), shares[:, 0], remembered)

    def measure_spread(self, gaps: Gaps) -> float:
        """By about what factor gaps widen the first ball, which comes before any of them is bridged."""
        return np.inf if gaps.spoilt.all() else self.ends[0].program.measure_spread(gaps.spoilt)

    def _spend_outliers(self, end: LinearEnd) -> tuple[OutputCase, float]:
        """Find a case that takes an end far, and how far, by a beam search over the active samples."""

        def estimate(further: frozenset[int]) -> Reach:
            return self.estimate_reach(end, self.mark_gaps(self.mark_dropped(list(further)), np.inf))

        windows, most = self.whole.sampling.windows, 2 * len(self._finder.unknowns)
        beam = {frozenset[int](): estimate(frozenset())}
        for _ in range(self.whole.outliers - len(self.case.dropped)):
            choices = dict.fromkeys(
                further | {int(windows[stage].sum() // 2)}
                for further, reach in beam.items()
                for stage in np.argsort(-reach.shares)[:most]
                if reach.shares[stage] > _ACTIVE
            )
            found = [(further, estimate(further)) for further in choices]
            beam = dict(sorted(found, key=lambda pair: -end.outward * pair[1].value)[:_BEAM]) or beam
        further, reach = next(iter(beam.items()))
        return self.case._replace(dropped=tuple(sorted({*self.case.dropped, *further}))), reach.value


def _list_thin_directions(finder: Finder, point: Point) -> list[Compiled]:
    """Forms that are far better determined than the unknowns: each gain's change, and the shortest axes."""
    root, unknowns, (equation,) = finder.descent.whitening(point), finder.unknowns, finder.equations
    deviations = np.linalg.norm(root, axis=1, keepdims=True)
    axes, lengths, _ = np.linalg.svd(np.nan_to_num(root / deviations))
    forms = [axis @ unknowns for axis in np.nan_to_num(axes / deviations).T[lengths**2 < _THIN]]
    for numerator in equation.static_gains.values():
        if np.isin(
            (gain := ms.stack([numerator, equation.denominator[0]])).support, equation.unknowns.ids
        ).all():
            top, bottom = gain.evaluate(unknowns, point.values)
            forms.append(gain[0] * bottom - gain[1] * top)
    return [Compiled(ms.stack([form, ms.constant(1.0)]), unknowns) for form in forms if form.degree]
