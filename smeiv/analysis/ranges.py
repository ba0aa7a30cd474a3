"""Proved ranges of ratios in the parameters, with their witnesses, for a whole result."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momentsos import algebra as alg
from momentsos import clock
from momentsos.algebra import hull, is_empty, whole_lines
from momentsos.problems import term_sizes
from momentsos.proofs import reconcile
from momentsos.runtime import one_blas_thread, stop_on_interrupt

from ..equations.derived.ratios import Ratios, enclose_ratios, name_ratio, row_variables, state_ratio
from ..errors import InputError
from ..model.expressions import Expression, polynomial
from ..model.interval import Interval
from ..search.aiming import replace_lost_lemmas
from ..search.effort import Effort
from ..search.energy import resuming as energy
from ..search.outcome.inner import evaluate_ratios, list_points, witness_slack
from ..search.outcome.outcome import Outcome, Status
from ..search.per_sample import resuming as per_sample
from .analysis import Analysis, record_analysis

_AT_ONCE = 12  # Ratios. Each is a cut in the solves of the others, but each search begins with an assembly.
_OVERTIME = 1.3  # Times its share of the time left, for the search of some of them.


class Bounded(NamedTuple):
    """A proved row for each of some ratios, and the result with the further lemmas and witnesses."""

    outer: np.ndarray
    result: Outcome


@np.errstate(all="ignore")
@one_blas_thread()
def analyse_range(
    result: Outcome, numerator: Expression, denominator: Expression | None, effort: Effort
) -> Analysis[Interval]:
    """See `Result.range_of`. An expression in several outputs gets interval arithmetic only."""
    name, interval, searched = bound_expression(result, numerator, denominator, effort)
    return record_analysis({"kind": "range", **name}, interval, {}, result, [searched])


def bound_expression(
    result: Outcome, numerator: Expression, denominator: Expression | None, effort: Effort
) -> tuple[dict[str, object], Interval, Outcome]:
    """Give a ratio's name and range, and the result after its search. The name has it as it was asked."""
    ratios = Ratios.of(state_ratio(result.task, numerator, denominator)[None], effort.gap)
    given = [numerator, "1" if denominator is None else denominator]
    ratios.names[0] = name_ratio(alg.stack([polynomial(part, result.task.structure.names) for part in given]))
    found = bound_ratios(result, ratios, effort)
    return ratios.names[0], add_inner_ends(ratios, found)[0], found.result


def check_has_models(result: Outcome) -> None:
    """Refuse a falsified result."""
    if result.status is Status.FALSIFIED:
        raise InputError("a falsified result has no model, so nothing has a range")


def bound_ratios(
    result: Outcome, ratios: Ratios, effort: Effort, similar: Sequence[np.ndarray] = ()
) -> Bounded:
    """Ctrl-C sets `effort.stop`, and every range with that effort then gets interval arithmetic only.

    `similar` may give, for each ratio, the places of those whose known ranges may help to bound it.
    """
    check_has_models(result)
    if result.by_intersample:
        return _bound_for_either_input(result, ratios, effort, similar)
    outer, wanted = ratios.known.copy(), np.flatnonzero(~np.isnan(ratios.gaps).all(axis=1))
    count = -(-len(wanted) // _AT_ONCE)
    with stop_on_interrupt(effort.stop):
        result = result if effort.over else replace_lost_lemmas(result, effort)
    waiting = deque(np.array_split(wanted, count) if count else ())
    while waiting:
        seconds = clock.left(effort.deadline) * min(_OVERTIME / len(waiting), 1.0)
        share, part = replace(effort, deadline=clock.now() + seconds), waiting.popleft()
        own = np.unique(np.concatenate([part, *(similar[i] for i in part if similar)]))
        gaps = np.where(np.isin(own, part)[:, None], ratios.gaps[own], np.nan)
        outer[own], result = _bound_few(result, replace(ratios[own], known=outer[own], gaps=gaps), share)
        if share.over and not effort.over:  # It goes on with the time that the others leave.
            waiting.append(part)
    return Bounded(outer, result)


def _bound_for_either_input(
    result: Outcome, ratios: Ratios, effort: Effort, similar: Sequence[np.ndarray]
) -> Bounded:
    """Take the hull of the ranges for each behaviour between samples that is possible."""
    parts, outer = dict(result.by_intersample), -whole_lines(len(ratios))
    for done, part in enumerate(result.possible):
        seconds = clock.left(effort.deadline) / (len(result.possible) - done)
        found = bound_ratios(part, ratios, replace(effort, deadline=clock.now() + seconds), similar)
        parts[part.task.structure.intersample] = found.result
        outer = outer if is_empty(found.outer) else hull(outer, found.outer)
    witnesses = tuple(witness for part in parts.values() for witness in part.witnesses)
    return Bounded(outer, replace(result, by_intersample=parts, witnesses=witnesses))


def _bound_few(result: Outcome, ratios: Ratios, effort: Effort) -> Bounded:
    outer = enclose_ratios(result.task, result.outer, ratios)
    with stop_on_interrupt(effort.stop):
        if not effort.over:
            method = per_sample if result.task.rms is None else energy
            return Bounded(*method.bound_ratios(result, replace(ratios, known=outer), effort))
    return Bounded(outer, result)


def add_inner_ends(ratios: Ratios, found: Bounded) -> list[Interval]:
    """Give the proved ranges with the witnesses' inside them. Their slack is a share of the terms' sizes."""
    task, witnesses, out = found.result.task, found.result.witnesses, []
    variables, points = row_variables(task)[0], list_points(task, witnesses)
    every = evaluate_ratios(task, ratios.polynomials, witnesses)
    for ratio, outer, values in zip(ratios.polynomials, found.outer, every, strict=True):
        sizes, bottom = term_sizes(ratio, variables, points).T, ratio[1].evaluate(variables, points)
        doubt, defined = (sizes[0] + sizes[1] * np.abs(values)) / np.abs(bottom), np.isfinite(values)
        inner = np.array([f.reduce(values[defined], initial=np.nan) for f in (np.fmin, np.fmax)])
        ends = reconcile(outer, inner, witness_slack(task) * doubt[defined].max(initial=0.0), "this range")
        out.append(Interval(*ends, *inner.tolist()))
    return out
