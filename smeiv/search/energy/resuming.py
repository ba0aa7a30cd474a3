"""Ranges of further ratios under bounds on the root mean square. The cases of an output run side by side."""

from dataclasses import replace

import numpy as np

from momentsos.algebra import intersect, is_empty, whole_lines
from momentsos.jobs import Scheduler

from ...equations.cases import cover_rows
from ...equations.derived.ratios import Ratios
from ...equations.energy.problem import EnergyFormulation
from ...model.task import Task
from ..effort import Effort
from ..outcome.outcome import Outcome
from ..resuming import OwnRatios, ResumedSearch
from ..subjects import OutputLemma, choose_parent, group_by_case
from ..witnesses.energy import EnergyFinder, Point
from .pieces import Piece

_TIGHT_ATTEMPTS = 60  # For each end, from a tight lemma. An end that needs more is hardly finite.
_LOOSE_ATTEMPTS = 150  # From a lemma that bounds no coefficient, and so leaves all the branching to do.


def bound_ratios(result: Outcome, ratios: Ratios, effort: Effort) -> tuple[np.ndarray, Outcome]:
    """Give the ratios' ranges, and the result with the further witnesses and lemmas."""
    task, finder, outer = result.task, EnergyFinder(result.task), ratios.known
    points, lemmas = finder.resume(result.witnesses), list(result.proofs)
    for i in np.flatnonzero(ratios.polynomials.degrees.any(axis=1)).tolist() if points else ():
        for side in np.flatnonzero(~np.isnan(ratios.gaps[i])).tolist():
            objective = finder.ratio(ratios.polynomials[i], 1 - 2 * side)
            points.append(finder.push_further(points, objective, effort.deadline))
    starts, groups, unknown = list(points), group_by_case(task, result.proofs), whole_lines(len(ratios))
    for output in dict.fromkeys(case.output for case in groups):
        cases = [case for case in groups if case.output == output]
        rows = {case: -unknown for case in cases if any(is_empty(own.region) for own in groups[case])}
        parents = {case: last for case in cases if case not in rows and (last := choose_parent(groups[case]))}
        at_best = [-unknown if case in rows or case in parents else unknown for case in cases]
        if cover_rows(task, cases, at_best, len(ratios)) is not None:
            continue  # Some delays have no lemma to go on from, and leave every range infinite.
        attempts = _TIGHT_ATTEMPTS + (_LOOSE_ATTEMPTS - _TIGHT_ATTEMPTS) * result.measure_looseness(output)
        resumed = {
            case: found
            for case, parent in parents.items()
            if not effort.over
            if (found := _begin(task, parent, replace(ratios, known=outer), finder, starts, effort, attempts))
        }
        Scheduler().run([own.search for own in resumed.values()], lambda: None, effort.stop.set)
        for case, own in resumed.items():
            rows[case] = own.ranges()
            points += [found.witness for found in own.search.incumbents[len(starts) :]]
            lemmas.append(own.lemma())
        shown = cover_rows(task, cases, [rows.get(case, unknown) for case in cases], len(ratios))
        outer = intersect(outer, -unknown if shown is None else shown)
    witnesses = (*result.witnesses, *(point.witness for point in points[len(result.witnesses) :]))
    return outer, replace(result, witnesses=witnesses, proofs=tuple(lemmas))


def _begin(
    task: Task,
    parent: OutputLemma,
    ratios: Ratios,
    finder: EnergyFinder,
    starts: list[Point],
    effort: Effort,
    attempts: float,
) -> ResumedSearch | None:
    if (own := OwnRatios.of(task, parent, ratios)) is None:
        return None
    resumed = ResumedSearch(own, parent.subject)
    assert isinstance(resumed.formulation, EnergyFormulation)
    piece = Piece.of(finder, resumed.formulation)
    hints = piece.hints(float(np.nanmin(own.ratios.gaps)), pushed=True, max_attempts=attempts)
    resumed.begin(piece, map(piece.incumbent, starts), hints, effort)
    return resumed
