"""The lemmas of a result as a file states them: cut down to what its answers need, and put into words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from momentsos.algebra import is_empty
from momentsos.proofs import Derivation, Enclose, Horizon, Lemma, RangeProof, Restate
from momentsos.ranges import drop_lemmas, list_keys, pack_array, trim_lemmas

from ...equations.bridging import bridge_gaps
from ...equations.cases import cover_rows
from ...equations.energy.ellipsoids import Confinement
from ...equations.energy.problem import EnergyFormulation
from ...equations.formulation import Formulation
from ...equations.intervals import common_ranges
from ...equations.joint import JointFormulation
from ...model.task import Task
from ...search.outcome.outcome import Outcome, Status
from ...search.subjects import OutputLemma, OutputSubject, SampleBounds, conclude_outliers, group_by_case
from .bridges import bands_of
from .instruments import write_instruments
from .statements import factors_on, state_ellipsoids, state_output, state_resumption, state_variables

Problem = Formulation | JointFormulation


def state_lemmas(task: Task, given: Sequence[Lemma[Any]]) -> tuple[list[Lemma[Any]], list[str]]:
    """Give the lemmas as a file holds them, and a sentence for each that the exact checker cannot follow."""
    narrator = _Narrator(task, given)
    # Under bounds on the root mean square no two cases overlap, and a further search may rest on any case.
    if task.has_cases and task.rms is None and all(lemma in narrator.ranges for lemma in given):
        narrator.lemmas = drop_lemmas(given, narrator.conclude)
    lemmas, shortfalls = trim_lemmas(narrator.lemmas, narrator)
    shortfalls |= dict.fromkeys(
        narrator.unbridged, "no multipliers were found for the bands of missing samples"
    )
    return lemmas, [
        f"in the proof for {_name_owner(task, lemma)}, {why}" for lemma, why in shortfalls.items()
    ]


def _name_owner(task: Task, lemma: Lemma[Any]) -> str:
    output = lemma.subject.output
    return "the outputs together" if output is None else f'"{task.record.output_names[output]}"'


class _Narrator:
    """See `momentsos.ranges.Narrator`.

    `ranges` has what each new lemma about one output shows. `unbridged` gathers the lemmas that have bands of
    missing samples without multipliers.
    """

    def __init__(self, task: Task, lemmas: Sequence[Lemma[Any]]) -> None:
        self._task = task
        self.lemmas = list(lemmas)
        self.ranges: dict[OutputLemma, np.ndarray | None] = {
            lemma: lemma.subject.read_rows(lemma.subject.pose(task), lemma.region)
            for lemma in lemmas
            if isinstance(lemma.subject, OutputSubject) and isinstance(lemma.derivation, Derivation)
        }
        self.unbridged: list[Lemma[Any]] = []
        self._cases = {lemma: case for case, own in group_by_case(task, self.ranges).items() for lemma in own}
        self._case_rows = cache(lambda own: self._cases[own[0]].rows(task, self._common(own)))

    def _common(self, lemmas: Sequence[OutputLemma]) -> np.ndarray | None:
        return common_ranges([self.ranges[lemma] for lemma in lemmas])

    def _peers(self, lemma: OutputLemma) -> tuple[OutputLemma, ...]:
        return tuple(own for own in self.lemmas if self._cases.get(own) == self._cases[lemma])

    def conclude(self, lemmas: Sequence[OutputLemma]) -> object:
        """Give the rows of each output and the outliers that these lemmas prove, in a form that compares."""
        task, groups, found = self._task, dict[Any, list[OutputLemma]](), []
        for lemma in lemmas:
            groups.setdefault(self._cases[lemma], []).append(lemma)
        for output in range(task.structure.shape[0]):
            cases = [case for case in groups if case.output == output]
            rows = [self._case_rows(tuple(groups[case])) for case in cases]
            if (shown := cover_rows(task, cases, rows, len(task.structure.row_names))) is None:
                return None
            found.append(shown.tolist())
        return found, task.outliers and conclude_outliers(task, lemmas)

    def want(self, lemma: Lemma[Any], problem: Problem) -> np.ndarray:
        """The ends that decide the rows of its case; or, if it was resumed, all that it was resumed for."""
        wanted = np.zeros(lemma.region.shape, bool)
        if lemma in self.ranges:
            assert isinstance(problem, Formulation)
            own, best = self.ranges[lemma], self._common(self._peers(lemma))
            for row, quantity in problem.table.rows.items() if own is not None else ():
                wanted[quantity] |= best is None or own[row] == best[row]  # type: ignore[index]
            return wanted
        for first, part in _list_parts(problem):
            table, further = part.table, np.array(part.table.extra, int)
            below = table.denominators[further]
            marked = [*further, *below[below >= 0]] if lemma.subject.ratios else list(table.rows.values())
            wanted[first + np.array(marked, int)] = True
        return wanted

    def annotate(self, step: Enclose | Restate, problem: Problem | Horizon, root: np.ndarray) -> Any:
        """The ranges of factors for an enclosure, and the bands of the missing samples for a bridge."""
        if isinstance(problem, Horizon):
            return None
        parts = [part for _, part in _list_parts(problem)]
        regions = problem.split(root) if isinstance(problem, JointFormulation) else [root]
        return (
            factors_on(parts, regions) if isinstance(step, Enclose) else list(map(bands_of, parts, regions))
        )

    def describe(self, lemma: Lemma[Any], problem: Problem, steps: RangeProof) -> Mapping[str, Any]:
        """Its "statement", its "instruments" if it has any, and in a case the "rows" that hold there."""
        written: dict[str, Any] = {}
        if lemma in self.ranges:
            assert isinstance(problem, Formulation)
            statement = state_output(
                problem, problem.start(np.inf if steps.ball.radius is None else steps.ball.radius)
            )
            if self._gives_bands(lemma):
                lifting = bridge_gaps(problem, steps.region, outermost=True)
                statement["bands"] = [bands_of(replace(problem, lifting=lifting), steps.region)]
            if self._task.has_cases:
                written["rows"] = pack_array(self._case_rows(self._peers(lemma)))
        else:
            parts = _list_parts(problem)
            statement = state_resumption(problem, lemma.subject.output)
            if not isinstance(problem, EnergyFormulation):
                statement["bands"] = [
                    bands_of(part, own.region) for (_, part), own in zip(parts, lemma.assumes, strict=False)
                ]
        if isinstance(problem, EnergyFormulation):
            listed = list_keys(steps)
            if isinstance(problem, Confinement):
                listed = list(dict.fromkeys(own.instruments for own in problem.certificates))
                written["ellipsoids"] = state_ellipsoids(problem, listed)
            written["instruments"], statement["hints"] = write_instruments(problem.lifting, listed)
        bridges = [statement.get("bands", []), *(s.notes for s in steps.entries if isinstance(s, Restate))]
        if any(bands["samples"] and "windows" not in bands for own in bridges for bands in own):
            self.unbridged.append(lemma)
        return written | {"statement": statement}

    def _gives_bands(self, lemma: OutputLemma) -> bool:
        """Whether a later lemma takes its bands of missing samples from this one."""
        takers = (own for own in self.lemmas if isinstance(own.subject, SampleBounds) and own.subject.bands)
        restarted = isinstance(lemma.subject, SampleBounds) and not lemma.subject.resumable
        return restarted and not is_empty(lemma.region) and any(lemma in own.assumes for own in takers)


def _list_parts(problem: Problem) -> list[tuple[int, Formulation]]:
    """The problem of each output, after the number of its first quantity."""
    if isinstance(problem, JointFormulation):
        return list(zip(problem.starts, problem.parts, strict=False))
    return [(0, problem)]


def list_derived_rows(result: Outcome) -> list[str]:
    """Name the rows with an end that no lemma states, as it comes from priors or the paper's relaxation."""
    constraints, structure, lemmas = result.task.constraints, result.task.structure, result.proofs
    if not (
        constraints.inequalities.size
        or constraints.equalities.size
        or result.settings.get("method") == "cs-tssos"
    ):
        return []
    if result.status is Status.FALSIFIED:
        return [] if any(is_empty(lemma.region) for lemma in lemmas) else ["falsified"]
    stated: list[Any] = [constraints.lower, constraints.upper, structure.delay_ranges, [0.0, -np.inf, np.inf]]
    known = np.isin(
        result.outer, np.concatenate([*map(np.ravel, stated), *(own.region.ravel() for own in lemmas)])
    )
    return [name for name, ends in zip(structure.row_names, known, strict=True) if not ends.all()]


def names_own_quantities(result: Outcome) -> bool:
    """Whether the saved lemmas about single outputs have the variables and quantities of the library.

    The exact checker takes those from a lemma's statement, and a further search from its subject.
    """
    for lemma in result.proofs:
        if isinstance(lemma.subject, OutputSubject) and isinstance(lemma.derivation, Mapping):
            stated = lemma.derivation["statement"]
            try:
                own = state_variables(lemma.subject.pose(result.task))
            except ValueError:
                return False
            if not all(_agree(stated[key], value) for key, value in own.items()):
                return False
    return True


def _agree(first: Any, second: Any) -> bool:
    """Whether two JSON values are equal but for rounding."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_agree(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_agree, first, second))
    numbers = isinstance(first, float) and isinstance(second, float)
    return math.isclose(first, second, rel_tol=1e-12) if numbers else bool(first == second)
