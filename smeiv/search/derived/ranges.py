"""Proved ranges of polynomials and ratios in the parameters, by resuming a result's search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import momentsos as ms
from momentsos.algebra import intersect, is_empty, whole_lines
from momentsos.local import Compiled
from momentsos.problems import term_sizes
from momentsos.proofs import ends_of, reconciled
from momentsos.ranges import RangeSearch
from momentsos.runtime import stop_on_interrupt

from ...data.errors import InputError
from ...data.interval import Interval
from ...effort import Effort
from ...feasible.exploring import case_of, confirmed
from ...feasible.joint import both_ways
from ...feasible.witnesses import Finder, Found
from ...model.expressions import Expression
from ...model.task import Task
from ...outcome.inner import witness_slack
from ...outcome.outcome import Outcome, Status
from ...proof.cases.facts import CaseProof, joint_rows
from ...proof.equation import Equation
from ...proof.proof import Proof, ranges_of
from ...proof.ratios import enclosed_ratio, resumed, stated_ratio
from ...simulation.model import Witness
from ..joint_search import joint_range
from ..local_search import OutputDescent, hints_for
from ..long.excerpts import Excerpts
from ..reproving import resumable
from ..size import most_samples

_EXCERPT_ATTEMPTS = 20  # An end that resists for longer probably needs samples that the excerpt lacks.
_HOPELESS_ATTEMPTS = 3  # Where the gap cannot close, the first few solves bring all that there is to gain.


@np.errstate(all="ignore")
def range_of(
    result: Outcome,
    numerator: Expression,
    denominator: Expression | None,
    gap: float,
    time_limit: float | None,
) -> Interval:
    """See `Result.range_of`. An expression in several outputs gets interval arithmetic only."""
    return range_within(result, numerator, denominator, Effort.of(gap, time_limit))


def range_within(
    result: Outcome, numerator: Expression, denominator: Expression | None, effort: Effort
) -> Interval:
    """Ctrl-C sets `effort.stop`, and every range with that effort then gets interval arithmetic only."""
    task = result.task
    both = stated_ratio(task, numerator, denominator)
    if result.status is Status.FALSIFIED:
        raise InputError("a falsified result has no model, so nothing has a range")
    outer = enclosed_ratio(task, result.outer, both)[None]
    models = [witness.model.values for witness in result.witnesses]
    with stop_on_interrupt(effort.stop):
        result = replace(result, proofs=(), joint=None) if effort.over else resumable(result, effort)
        for proof in filter(None, result.proofs):
            if isinstance(proof, CaseProof):
                region, found = _over_cases(result, proof, both, effort)
            else:
                region, found = _searched(task, proof, both, effort, result.witnesses, result.status)
            outer = intersect(outer, region)
            if result.witnesses and not task.coupled:
                own = np.isin(np.arange(len(models[0])), task.structure.positions_of(proof.output))
                models += [np.where(own, witness.model.values, models[0]) for witness in found]
        if task.coupled and both.degree and result.witnesses and not effort.stop.is_set():
            finder = Finder.of(case_of(task, result.witnesses[0]))
            ratio, start = Compiled(both, finder.unknowns), finder.adopted(result.witnesses[0])
            reached = [start, *both_ways(finder, start, ratio, effort.deadline)]
            spanned = np.ptp([np.divide(*ratio(one.point.values)[0]) for one in reached])
            if (1 + effort.gap) * spanned < np.ptp(outer) < np.inf:
                region, reached = joint_range(result, both, effort, finder, reached)
                outer = intersect(outer, region)
            models += [one.witness.model.values for one in reached]
    points = np.reshape(models, (-1, len(task.structure.names)))
    return _checked(outer[0], both, task.constraints.variables, points, witness_slack(task))


def _checked(
    outer: np.ndarray, ratio: ms.Polynomial, variables: ms.Polynomial, points: np.ndarray, slack: float
) -> Interval:
    """The proved range with the witnesses' inside it. Their slack is a share of the terms' sizes."""
    sizes = term_sizes(ratio, variables, points).T
    top, bottom = ratio.evaluate(variables, points).T
    values, doubt = top / bottom, (sizes[0] + sizes[1] * np.abs(top / bottom)) / np.abs(bottom)
    defined = np.isfinite(values)
    inner = np.array([f.reduce(values[defined], initial=np.nan) for f in (np.fmin, np.fmax)])
    ends = reconciled(outer, inner, slack * doubt[defined].max(initial=0.0), "this range")
    return Interval(*ends, *inner.tolist())


def _searched(
    task: Task,
    proof: Proof,
    ratio: ms.Polynomial,
    effort: Effort,
    witnesses: Sequence[Witness],
    status: Status,
) -> tuple[np.ndarray, list[Witness]]:
    """The proved range, and further witnesses of the proof's output."""
    known = np.isin(ratio.support, Equation.of(task, proof.output).unknowns.ids).all()
    if not (ratio.degree and known and np.isfinite(proof.region[0]).all()):
        return whole_lines(1), []
    finder = Finder.of(task, [proof.output])
    starts = [finder.adopted(witness) for witness in witnesses]
    if task.confined:  # The result's witnesses are mostly of other cases.
        starts += filter(None, [finder.found(finder.first(task.starts([proof.output]), effort.deadline))])
    if proof.excerpt is not None and starts:
        proof, starts = _with_own_excerpt(proof, finder, starts, ratio, effort)
    formulation, region = resumed(task, proof, ratio)
    local, hints = OutputDescent.of(finder, formulation), hints_for(formulation)
    (quantity,), incumbents = formulation.table.extra, list(map(local.incumbent, starts))
    if proof.excerpt is not None:
        hints = replace(hints, max_attempts=_EXCERPT_ATTEMPTS, pushed=True)
    if status is not Status.BOUNDED or not incumbents or hints.loose:
        hints = replace(hints, max_attempts=_HOPELESS_ATTEMPTS)
    wanted = dict.fromkeys(ends_of([quantity]), effort.gap)
    found = RangeSearch(
        formulation, wanted, local, incumbents, budget=effort, hints=hints, resume=region
    ).run()
    proved = np.array([[np.inf, -np.inf]]) if is_empty(found.outer) else found.outer[[quantity]]
    return proved, [incumbent.witness.witness for incumbent in found.incumbents]


def _with_own_excerpt(
    proof: Proof, finder: Finder, starts: list[Found], ratio: ms.Polynomial, effort: Effort
) -> tuple[Proof, list[Found]]:
    """The proof's region holds whatever samples are used, so take those that limit this ratio."""
    compiled, (equation,) = Compiled(ratio, finder.unknowns), finder.equations
    pushed = both_ways(finder, starts[0], compiled, effort.deadline)
    models = [(found.witness.model.values, found.point.noise[:, 0]) for found in pushed]
    marks = Excerpts(equation).limiting(models, 1) if models else None
    if marks is not None and marks.sum() <= most_samples(
        effort, finder.constraints, finder.bands, finder.outputs
    ):
        proof = replace(proof, excerpt=np.flatnonzero(marks))
    return proof, starts + pushed


def _over_cases(
    result: Outcome, proof: CaseProof, ratio: ms.Polynomial, effort: Effort
) -> tuple[np.ndarray, list[Witness]]:
    """The same for a union of cases. Only those that decide an end are searched."""
    task, facts, found, done = result.task, proof.facts, list[Witness](), set[int]()
    rows = [
        fact.rows(task, ranges_of(fact.proof.formulation(fact.task(task)), fact.proof.region))
        for fact in facts
    ]
    ends = [own[:1] if is_empty(own) else enclosed_ratio(task, own, ratio)[None] for own in rows]
    while (outer := joint_rows(task, facts, ends, 1)) is not None:
        deciding = [
            i for i, own in enumerate(ends) if i not in done and (own == outer).any() and not is_empty(own)
        ]
        if effort.over or not deciding:
            return outer, list(filter(None, (confirmed(task, one, [proof.output]) for one in found)))
        done.add(i := deciding[-1])
        region, more = _searched(facts[i].task(task), facts[i].proof, ratio, effort, (), result.status)
        ends[i], found = intersect(ends[i], region), found + more
    return np.array([[np.inf, -np.inf]]), []
