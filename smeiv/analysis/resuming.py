"""One output's search, resumed from its proof's region with further ratios as its quantities."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from momentsos.algebra import intersect, is_empty, whole_lines
from momentsos.local import Compiled
from momentsos.proofs import End
from momentsos.ranges import RangeSearch

from ..equations.cases import CaseProof, joint_rows
from ..equations.derived.ratios import Ratios, enclosed_ratios, ranges_in, resumed
from ..equations.equation import Equation
from ..equations.proof import Proof, ranges_of
from ..model.simulation.model import Witness
from ..model.task import Task
from ..search.effort import Effort
from ..search.outcome.outcome import Outcome, Status
from ..search.per_sample.excerpts import Excerpts
from ..search.per_sample.local_search import OutputDescent, hints_for
from ..search.per_sample.size import most_samples
from ..search.witnesses.exploring import confirmed
from ..search.witnesses.finder import Finder, Found
from ..search.witnesses.joint import both_ways

_EXCERPT_ATTEMPTS = 20  # An end that resists for longer probably needs samples that the excerpt lacks.
_HOPELESS_ATTEMPTS = 3  # Where the gap cannot close, the first few solves bring all that there is to gain.


def searched(
    task: Task,
    proof: Proof,
    given: Ratios,
    effort: Effort,
    witnesses: Sequence[Witness],
    status: Status,
) -> tuple[np.ndarray, list[Witness]]:
    """The proved ranges of those ratios that are about the proof's output, and further witnesses of it.

    The known ranges of those that are not wanted serve as cuts.
    """
    given, rows = given.within(task) if task.confined else given, whole_lines(len(given))
    foreign = np.setdiff1d(given.polynomials.support, Equation.of(task, proof.output).unknowns.ids)
    own = given.polynomials.degrees.any(axis=1) & ~given.polynomials.holds(foreign).any(axis=1)
    if np.isnan(given.gaps[own]).all() or effort.over or not np.isfinite(proof.region[0]).all():
        return rows, []
    ratios, finder = given[np.flatnonzero(own)], Finder.of(task, [proof.output])
    starts = [finder.adopted(witness) for witness in witnesses]
    if task.confined:  # The result's witnesses are mostly of other cases.
        starts += filter(None, [finder.found(finder.first(task.starts([proof.output]), effort.deadline))])
    if proof.excerpt is not None and starts:
        proof, starts = _with_own_excerpt(proof, finder, starts, ratios, effort)
    formulation, region = resumed(task, proof, ratios)
    local, hints = OutputDescent.of(finder, formulation), hints_for(formulation)
    if proof.excerpt is not None:
        hints = replace(hints, max_attempts=_EXCERPT_ATTEMPTS, pushed=True)
    if status is not Status.BOUNDED or not starts or hints.loose:
        hints = replace(hints, max_attempts=_HOPELESS_ATTEMPTS)
    places = np.argwhere(~np.isnan(ratios.gaps)).tolist()
    wanted = {End(formulation.table.extra[i], side): float(ratios.gaps[i, side]) for i, side in places}
    incumbents = map(local.incumbent, starts)
    found = RangeSearch(
        formulation, wanted, local, incumbents, budget=effort, hints=hints, resume=region
    ).run()
    rows[own] = [np.inf, -np.inf] if is_empty(found.outer) else ranges_in(formulation, ratios, found.outer)
    return rows, [incumbent.witness.witness for incumbent in found.incumbents[len(witnesses) :]]


def _with_own_excerpt(
    proof: Proof, finder: Finder, starts: list[Found], ratios: Ratios, effort: Effort
) -> tuple[Proof, list[Found]]:
    """The proof's region holds whatever samples are used, so take those that limit these ratios."""
    (equation,) = finder.equations
    pushed = [
        found
        for ratio in ratios.polynomials[~np.isnan(ratios.gaps).all(axis=1)]
        for found in both_ways(finder, starts[0], Compiled(ratio, finder.unknowns), effort.deadline)
    ]
    models = [(found.witness.model.values, found.point.noise[:, 0]) for found in pushed]
    marks = Excerpts(equation).limiting(models, 1) if models else None
    if marks is not None and marks.sum() <= most_samples(
        effort, finder.constraints, finder.bands, finder.outputs
    ):
        proof = replace(proof, excerpt=np.flatnonzero(marks))
    return proof, starts + pushed


def over_cases(
    result: Outcome, proof: CaseProof, ratios: Ratios, effort: Effort
) -> tuple[np.ndarray, list[Witness]]:
    """The same for a union of cases. Each is searched only for the ends that it decides."""
    task, facts, found = result.task, proof.facts, list[Witness]()
    nothing, ends = -whole_lines(len(ratios)), []
    for fact in facts:
        rows = fact.rows(task, ranges_of(fact.proof.formulation(fact.task(task)), fact.proof.region))
        ends.append(nothing if is_empty(rows) else enclosed_ratios(task, rows, ratios))
    untried = np.tile(~np.isnan(ratios.gaps), (len(facts), 1, 1))
    while (outer := joint_rows(task, facts, ends, len(ratios))) is not None:
        deciding = [untried[i] & (own == outer) & (not is_empty(own)) for i, own in enumerate(ends)]
        if effort.over or not np.any(deciding):
            return outer, list(filter(None, (confirmed(task, one, [proof.output]) for one in found)))
        i = int(np.flatnonzero(np.any(deciding, axis=(1, 2)))[-1])
        wanted = untried[i] & deciding[i].any(axis=1, keepdims=True)
        own = replace(ratios, known=ends[i], gaps=np.where(wanted, ratios.gaps, np.nan))
        untried[i] &= ~wanted
        rows, more = searched(facts[i].task(task), facts[i].proof, own, effort, (), result.status)
        ends[i], found = nothing if is_empty(both := intersect(ends[i], rows)) else both, found + more
    return nothing, []
