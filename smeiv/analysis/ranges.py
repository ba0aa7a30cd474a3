"""Proved ranges of ratios in the parameters, with their witnesses, for a whole result."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momentsos import clock
from momentsos.algebra import hull, intersect, is_empty, whole_lines
from momentsos.local import Compiled
from momentsos.problems import term_sizes
from momentsos.proofs import reconciled
from momentsos.runtime import stop_on_interrupt

from ..equations.cases import CaseProof
from ..equations.derived.ratios import Ratios, enclosed_ratios, row_variables, stated_ratio
from ..errors import InputError
from ..model.expressions import Expression
from ..model.interval import Interval
from ..model.simulation.model import Witness
from ..model.task import Task
from ..search.effort import Effort
from ..search.energy.resuming import RatioSearch, resume_searches
from ..search.outcome.inner import witness_slack
from ..search.outcome.outcome import Outcome, Status
from ..search.per_sample.joint_search import joint_range
from ..search.reproving import resumable
from ..search.witnesses.exploring import case_of
from ..search.witnesses.finder import Finder
from ..search.witnesses.joint import both_ways, joined
from .resuming import over_cases, searched

_AT_ONCE = 12  # Ratios. Each is a cut in the solves of the others, but each search begins with an assembly.
_OVERTIME = 1.3  # Times its share of the time left, for the search of some of them.


class Derived(NamedTuple):
    """A proved row for each ratio, and the result with its further witnesses and with resumable proofs.

    Under bounds on the root mean square, `searches` has the steps that prove the rows.
    """

    outer: np.ndarray
    result: Outcome
    searches: Sequence[RatioSearch] = ()


@np.errstate(all="ignore")
def range_of(
    result: Outcome,
    numerator: Expression,
    denominator: Expression | None,
    gap: float,
    time_limit: float | None,
) -> Interval:
    """See `Result.range_of`. An expression in several outputs gets interval arithmetic only."""
    return range_within(result, numerator, denominator, Effort.of(gap, time_limit))[0]


def range_within(
    result: Outcome, numerator: Expression, denominator: Expression | None, effort: Effort
) -> tuple[Interval, Sequence[RatioSearch]]:
    """The same with an effort, and with `Derived.searches`."""
    ratios = Ratios.of(stated_ratio(result.task, numerator, denominator)[None], effort.gap)
    found = ranges_of_ratios(result, ratios, effort)
    return with_inner_ends(ratios, found)[0], found.searches


def check_has_models(result: Outcome) -> None:
    """Refuse a falsified result."""
    if result.status is Status.FALSIFIED:
        raise InputError("a falsified result has no model, so nothing has a range")


def ranges_of_ratios(
    result: Outcome, ratios: Ratios, effort: Effort, similar: Sequence[np.ndarray] = ()
) -> Derived:
    """Ctrl-C sets `effort.stop`, and every range with that effort then gets interval arithmetic only.

    `similar` may give, for each ratio, the places of those whose known ranges may help to bound it.
    """
    check_has_models(result)
    if result.by_intersample:
        return _for_either_input(result, ratios, effort, similar)
    outer, wanted = ratios.known.copy(), np.flatnonzero(~np.isnan(ratios.gaps).all(axis=1))
    count = -(-len(wanted) // _AT_ONCE)
    with stop_on_interrupt(effort.stop):
        result = result if effort.over else resumable(result, effort)
    waiting, searches = deque(np.array_split(wanted, count) if count else ()), list[RatioSearch]()
    while waiting:
        seconds = clock.left(effort.deadline) * min(_OVERTIME / len(waiting), 1.0)
        share, part = replace(effort, deadline=clock.now() + seconds), waiting.popleft()
        own = np.unique(np.concatenate([part, *(similar[i] for i in part if similar)]))
        gaps = np.where(np.isin(own, part)[:, None], ratios.gaps[own], np.nan)
        outer[own], result, steps = _few(result, replace(ratios[own], known=outer[own], gaps=gaps), share)
        searches += steps
        if share.over and not effort.over:  # It goes on with the time that the others leave.
            waiting.append(part)
    return Derived(outer, result, searches)


def _for_either_input(
    result: Outcome, ratios: Ratios, effort: Effort, similar: Sequence[np.ndarray]
) -> Derived:
    """The hull of the ranges for each behaviour between samples that is possible."""
    parts, outer, searches = dict(result.by_intersample), -whole_lines(len(ratios)), list[RatioSearch]()
    for done, part in enumerate(result.possible):
        seconds = clock.left(effort.deadline) / (len(result.possible) - done)
        found = ranges_of_ratios(part, ratios, replace(effort, deadline=clock.now() + seconds), similar)
        parts[part.task.structure.intersample] = found.result
        outer = outer if is_empty(found.outer) else hull(outer, found.outer)
        searches += found.searches
    witnesses = tuple(witness for part in parts.values() for witness in part.witnesses)
    return Derived(outer, replace(result, by_intersample=parts, witnesses=witnesses), searches)


def _few(result: Outcome, ratios: Ratios, effort: Effort) -> Derived:
    task, found = result.task, list[Witness]()
    outer = enclosed_ratios(task, result.outer, ratios)
    with stop_on_interrupt(effort.stop):
        if effort.over:
            return Derived(outer, result)
        if task.rms is not None:
            outer, found, searches = resume_searches(result, replace(ratios, known=outer), effort)
            return Derived(outer, replace(result, witnesses=(*result.witnesses, *found)), searches)
        for proof in filter(None, result.proofs):
            if isinstance(proof, CaseProof):
                rows, own = over_cases(result, proof, ratios, effort)
            else:
                rows, own = searched(task, proof, ratios, effort, result.witnesses, result.status)
            outer = intersect(outer, rows)
            if result.witnesses and not task.coupled:
                found += [_completed(task, witness, proof.output, result.witnesses[0]) for witness in own]
        if task.coupled and result.witnesses:
            outer, found = _together(result, replace(ratios, known=outer), effort)
    return Derived(outer, replace(result, witnesses=(*result.witnesses, *found)))


def _completed(task: Task, witness: Witness, output: int, other: Witness) -> Witness:
    outputs = range(task.structure.shape[0])
    return (
        witness if len(outputs) == 1 else joined(task, [witness if m == output else other for m in outputs])
    )


def _together(result: Outcome, ratios: Ratios, effort: Effort) -> tuple[np.ndarray, list[Witness]]:
    """Witnesses of all outputs at once, and a joint proof, for each ratio whose gap is still open."""
    outer, witnesses = ratios.known.copy(), list(result.witnesses)
    finder = Finder.of(case := case_of(result.task, witnesses[0]))
    start, own = finder.adopted(witnesses[0]), ratios.within(case).polynomials

    def is_open(i: int) -> bool:
        values = _values(result.task, ratios[np.array([i])], witnesses)[0]
        return not np.ptp(outer[i]) <= (1 + np.nanmin(ratios.gaps[i])) * np.ptp(values)

    for i in np.flatnonzero(~np.isnan(ratios.gaps).all(axis=1) & own.degrees.any(axis=1)).tolist():
        if effort.stop.is_set() or not is_open(i):
            continue
        reached = both_ways(finder, start, Compiled(own[i], finder.unknowns), effort.deadline)
        witnesses += [one.witness for one in reached]
        if is_open(i) and np.isfinite(outer[i]).all() and not effort.over:
            region, more = joint_range(
                result, own[i], replace(effort, gap=np.nanmin(ratios.gaps[i])), finder, [start, *reached]
            )
            outer[[i]] = intersect(outer[[i]], region)
            witnesses += [one.witness for one in more[1 + len(reached) :]]
    return outer, witnesses[len(result.witnesses) :]


def points_of(task: Task, witnesses: Sequence[Witness]) -> np.ndarray:
    """A row for each witness, with the values of `row_variables`."""
    rows = row_variables(task)[1]
    return np.reshape([witness.model.rows(task.structure)[rows] for witness in witnesses], (-1, len(rows)))


def _values(task: Task, ratios: Ratios, witnesses: Sequence[Witness]) -> np.ndarray:
    """A row for each ratio, and a column for each witness."""
    both = ratios.polynomials.evaluate(row_variables(task)[0], points_of(task, witnesses))
    return np.asarray((both[..., 0] / both[..., 1]).T)


def with_inner_ends(ratios: Ratios, found: Derived) -> list[Interval]:
    """The proved ranges with the witnesses' inside them. Their slack is a share of the terms' sizes."""
    task, witnesses, out = found.result.task, found.result.witnesses, []
    variables, points = row_variables(task)[0], points_of(task, witnesses)
    for ratio, outer, values in zip(
        ratios.polynomials, found.outer, _values(task, ratios, witnesses), strict=True
    ):
        sizes, bottom = term_sizes(ratio, variables, points).T, ratio[1].evaluate(variables, points)
        doubt, defined = (sizes[0] + sizes[1] * np.abs(values)) / np.abs(bottom), np.isfinite(values)
        inner = np.array([f.reduce(values[defined], initial=np.nan) for f in (np.fmin, np.fmax)])
        ends = reconciled(outer, inner, witness_slack(task) * doubt[defined].max(initial=0.0), "this range")
        out.append(Interval(*ends, *inner.tolist()))
    return out
