"""The proofs of a whole result, cut down to what its ends need."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from momentsos.algebra import is_empty, whole_lines
from momentsos.proofs import Claim, Enclose, Horizon, RangeProof, Restate
from momentsos.ranges import MALFORMED, shortened
from momentsos.runtime import one_blas_thread

from ...analysis.characteristics import Characteristics
from ...equations.bridging import bridged
from ...equations.cases import CaseProof, Fact, proved_outliers
from ...equations.energy.problem import EnergyFormulation
from ...equations.formulation import Formulation
from ...equations.joint import JointFormulation
from ...equations.joint_proof import JointProof
from ...equations.proof import Proof, ranges_of
from ...model.task import Task
from ...search.energy.resuming import RatioSearch
from ...search.outcome.outcome import Outcome, Status
from ..energy import instruments_of
from .bridges import bands_of
from .characteristics import add_ratios, searches_from
from .instruments import explicit_hints
from .statements import factors_on, joint_bases, statement_of

_MOST_TRIALS = 150  # Of leaving facts out. Each solves hitting-set problems.


class Stated(NamedTuple):
    """A result with its proofs as a file states them, and what of these is beyond the exact checker."""

    result: Outcome
    shortfalls: list[str]


@np.errstate(all="ignore")
def state_proofs(result: Outcome) -> Stated:
    """A proof stays as it is if it was loaded from a file, or cannot be restated."""
    restater = _Restater(result.derived.searches if isinstance(result.derived, Characteristics) else ())
    with one_blas_thread():
        parts = {name: restater.state(own) for name, own in result.by_intersample.items()}
        result = replace(result, by_intersample=parts) if parts else restater.state(result)
    return Stated(result, list(dict.fromkeys(restater.shortfalls)))


class _Restater:
    """Restates proofs, each with the `searches` that went on from it, and notes where that falls short."""

    def __init__(self, searches: Sequence[RatioSearch]) -> None:
        self._searches, self.shortfalls = searches, list[str]()

    def state(self, result: Outcome) -> Outcome:
        task, joint, proofs = result.task, result.joint, list(result.proofs)
        for m, proof in enumerate(result.proofs):
            with self._attempt(subject := f'"{task.record.output_names[m]}"'):
                if isinstance(proof, CaseProof):
                    proof = _cases(proof, task)
                    facts = (replace(f, proof=self._one(f.proof, f.task(task), subject)) for f in proof.facts)
                    proofs[m] = replace(proof, facts=tuple(facts))
                elif proof is not None:
                    proofs[m] = self._one(proof, task, subject, joint is not None and m in joint.outputs)
        if joint is not None:
            with self._attempt(subject := "the outputs together"):
                self._note([joint := _joint(joint, task, proofs)], subject)
        return replace(result, proofs=tuple(proofs), joint=joint)

    def _one(self, proof: Proof, task: Task, subject: str, whole: bool = False) -> Proof:
        searches = searches_from(proof, task, self._searches)
        stated, further = add_ratios(_proof(proof, task, whole or bool(searches)), task, searches)
        self._note([stated, *stated.others, *further, *filter(None, [stated.ball.horizon])], subject)
        return stated

    def _note(self, proofs: Sequence[RangeProof], subject: str) -> None:
        if not all(map(_is_checkable, proofs)):
            self.shortfalls.append(f"a step of the proof for {subject} could not be restated")

    @contextmanager
    def _attempt(self, subject: str) -> Iterator[None]:
        try:
            yield
        except (*MALFORMED, MemoryError) as error:
            self.shortfalls.append(f"the proof for {subject} could not be restated ({error})")


def _is_checkable(proof: RangeProof) -> bool:
    """Whether every step has multipliers in the checker's terms, and a whole proof its statement."""
    bridges = [step.notes for step in proof.entries if isinstance(step, Restate)]
    if isinstance(proof, Proof | JointProof):
        if proof.statement is None:
            return False
        bridges.append(proof.statement.get("bands"))
    duals = [*proof.ball.duals.values(), *(step.dual for step in proof.entries if isinstance(step, Claim))]
    return not any(isinstance(dual, np.ndarray) for dual in duals) and all(
        "windows" in bands or not bands["samples"] for own in bridges for bands in own or ()
    )


def derived_rows(result: Outcome) -> list[str]:
    """The rows with an end that neither a proof nor a prior states, as it comes from combining them."""
    proofs = [*(own for proof in result.proofs for own in _ordinary(proof)), *filter(None, [result.joint])]
    if result.status is Status.FALSIFIED:
        return [] if any(is_empty(proof.region) for proof in proofs) else ["falsified"]
    constraints, structure = result.task.constraints, result.task.structure
    stated: list[Any] = [constraints.lower, constraints.upper, structure.delay_ranges, [0.0, -np.inf, np.inf]]
    known = np.isin(
        result.outer, np.concatenate([*map(np.ravel, stated), *(p.region.ravel() for p in proofs)])
    )
    return [name for name, ends in zip(structure.row_names, known, strict=True) if not ends.all()]


def _ordinary(proof: Proof | CaseProof | None) -> Iterator[Proof]:
    for one in (
        [fact.proof for fact in proof.facts] if isinstance(proof, CaseProof) else filter(None, [proof])
    ):
        yield from (one, *one.others)


def _proof(proof: Proof, task: Task, whole: bool = False) -> Proof:
    """With `whole`, a further search starts from its region, and so needs all of that."""
    if proof.statement is not None:
        return proof
    every, found = (proof, *proof.others), []
    formulations = [one.formulation(task) for one in every]
    best, premise = proof.shown(task, [one.region for one in every]), any(one.offset for one in every)
    for one, formulation in zip(every, formulations, strict=True):
        own = ranges_of(formulation, one.region)
        grants = one.restless and own is not None and any(other.granted for other in every)
        wanted = np.full(one.region.shape, grants or (whole and one is proof))
        for row, quantity in formulation.table.rows.items() if own is not None and best is not None else ():
            wanted[quantity] |= own[row] == best[row]  # type: ignore[index]
        wanted[list(formulation.table.further.values())] |= premise and one.offset is None
        if (short := shortened(one, formulation, wanted, _notes)) is None:
            return proof
        start = formulation.start(np.inf if short.ball.radius is None else short.ball.radius)
        statement = statement_of(formulation, start)
        if isinstance(formulation, EnergyFormulation):
            statement["hints"] = explicit_hints(formulation.lifting, instruments_of(short))
        if grants:
            lifting = bridged(formulation, short.region, outermost=True)
            statement["bands"] = [bands_of(replace(formulation, lifting=lifting), short.region)]
        found.append(replace(one, **vars(short), statement=statement))
    return replace(found[0], others=tuple(found[1:]))


def _joint(proof: JointProof, task: Task, proofs: Sequence[Proof | CaseProof | None]) -> JointProof:
    if proof.statement is not None:
        return proof
    formulation, wanted = proof.formulation(task, proofs), np.zeros(proof.region.shape, bool)
    for start, part in zip(formulation.starts, formulation.parts, strict=False):
        wanted[[start + quantity for quantity in part.table.rows.values()]] = True
    if (short := shortened(proof, formulation, wanted, _notes)) is None:
        return proof
    statement = {
        "bases": joint_bases(formulation),
        "bands": _notes(Restate(), formulation, formulation.known),
    }
    return replace(proof, **vars(short), statement=statement)


def _notes(
    entry: Enclose | Restate, problem: Formulation | JointFormulation | Horizon, root: np.ndarray
) -> Any:
    if isinstance(problem, Horizon):
        return None
    parts, regions = (
        (problem.parts, problem.split(root)) if isinstance(problem, JointFormulation) else ([problem], [root])
    )
    return factors_on(parts, regions) if isinstance(entry, Enclose) else list(map(bands_of, parts, regions))


def _cases(proof: CaseProof, task: Task) -> CaseProof:
    """With the rows that it shows, and only the facts that these need. Their own proofs stay as they are."""
    if proof.stated is not None:
        return proof
    facts = []
    for fact in proof.facts:
        ranges = fact.proof.shown(fact.task(task), [one.region for one in (fact.proof, *fact.proof.others)])
        facts.append(replace(fact, stated=fact.rows(task, ranges)))
    rows = _shown(proof, facts, task)[0]
    if task.rms is None:  # Otherwise each is about its own range of the delays.
        facts = _needed(proof, facts, task)
    return CaseProof(proof.output, tuple(facts), np.array(rows))


def _shown(proof: CaseProof, facts: Sequence[Fact], task: Task) -> tuple[list[Any], list[int]]:
    """The rows and the outliers that these facts prove. ValueError if some box lacks its proof."""
    rows = replace(proof, facts=tuple(facts)).shown(task, [np.asarray(fact.stated) for fact in facts])
    if rows is None:
        return (-whole_lines(len(task.structure.row_names))).tolist(), []
    return rows.tolist(), proved_outliers(task, facts) if task.outliers else []


def _needed(proof: CaseProof, facts: list[Fact], task: Task) -> list[Fact]:
    """Leave out runs of facts, ever shorter, while the others show the same."""
    wanted, length, trials = _shown(proof, facts, task), len(facts), 0
    while (length := length // 2) and trials < _MOST_TRIALS:
        start = 0
        while start < len(facts) and (trials := trials + 1) <= _MOST_TRIALS:
            fewer = facts[:start] + facts[start + length :]
            try:
                same = _shown(proof, fewer, task) == wanted
            except ValueError:
                same = False
            facts, start = (fewer, start) if same else (facts, start + length)
    return facts
