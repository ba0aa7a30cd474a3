"""Check the proofs of a saved result again, and prove its ends afresh where they no longer replay."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from momentsos.jobs import Scheduler
from momentsos.ranges import MALFORMED, overclaims, recheck

from ..equations.cases import CaseProof
from ..equations.intervals import outer_intervals
from ..equations.joint_proof import JointProof, joint_ranges
from ..equations.proof import REVISION, Proof
from ..model.task import Task
from .effort import DEFAULT_GAP, Effort
from .outcome.inner import inner_intervals
from .outcome.outcome import Outcome, Status
from .system_search import SystemSearch


class Reproved(NamedTuple):
    """A new search's rows as in `Result.outer` (None if falsified), its proofs, and its witnesses' rows."""

    outer: np.ndarray | None
    proofs: tuple[Proof | CaseProof | None, ...]
    joint: JointProof | None
    inner: np.ndarray


def rechecked(proof: Proof | CaseProof, task: Task) -> tuple[Proof | CaseProof, np.ndarray | None]:
    """The proof with the region that its steps lead to on this machine, and the rows that it shows."""
    if isinstance(proof, Proof):
        return _rechecked(proof, task)
    followed = [_rechecked(fact.proof, fact.task(task)) for fact in proof.facts]
    facts = tuple(replace(fact, proof=own) for fact, (own, _) in zip(proof.facts, followed, strict=True))
    rows = [fact.rows(task, ranges) for fact, (_, ranges) in zip(facts, followed, strict=True)]
    return replace(proof, facts=facts), proof.shown(task, rows)


def _rechecked(proof: Proof, task: Task) -> tuple[Proof, np.ndarray | None]:
    followed = [replace(own, region=recheck(own, own.formulation(task))) for own in (proof, *proof.others)]
    rows = proof.shown(task, [own.region for own in followed])
    return replace(followed[0], others=tuple(followed[1:])), rows


def joint_rechecked(
    joint: JointProof, task: Task, proofs: Sequence[Proof | CaseProof | None]
) -> tuple[JointProof, np.ndarray | None]:
    """As `rechecked`, which must have given these proofs."""
    formulation = joint.formulation(task, proofs)
    region = recheck(joint, formulation)
    return replace(joint, region=region), joint_ranges(formulation, region)


def is_older(result: Outcome, than: int = REVISION) -> bool:
    """Whether a result was saved before a revision: by default, the last change to the relaxations."""
    revision = result.settings.get("proof_revision", 1)
    return isinstance(revision, int) and revision < than


def reproved(result: Outcome, effort: Effort) -> Reproved:
    """Search until the stated ends are proved, a feasible model passes one, or nothing more can be done."""
    task, falsified = result.task, result.status is Status.FALSIFIED
    aims = None if falsified else result.outer
    searches = (system := SystemSearch(task, effort, aims)).searches

    def so_far() -> tuple[np.ndarray | None, np.ndarray]:
        return outer_intervals(task, system.ranges()), inner_intervals(task, system.witnesses())

    def progress() -> None:
        outer, inner = so_far()
        if falsified:
            settled = not np.isnan(inner).all()
        else:
            refuted = (inner[:, 0] < result.outer[:, 0]) | (inner[:, 1] > result.outer[:, 1])
            settled = bool(refuted.any()) or (outer is not None and not overclaims(result.outer, outer).any())
        if settled or outer is None:
            effort.stop.set()

    system.run(Scheduler(), progress)
    outer, inner = so_far()
    return Reproved(outer, tuple(search.proof() for search in searches), system.joint_proof(), inner)


def resumable(result: Outcome, effort: Effort) -> Outcome:
    """The result with proofs from whose regions a search can go on: its own, unless they no longer replay."""
    if not is_older(result) or _replays(result):
        return result
    # That search sets `stop` when it is done, which must not end the one that follows.
    fresh = reproved(result, replace(effort, gap=DEFAULT_GAP, stop=threading.Event()))
    return replace(result, proofs=fresh.proofs, joint=fresh.joint)


@lru_cache(maxsize=1)
def _replays(result: Outcome) -> bool:
    try:
        proofs = [proof and rechecked(proof, result.task)[0] for proof in result.proofs]
        if result.joint is not None:
            joint_rechecked(result.joint, result.task, proofs)
    except MALFORMED:
        return False
    return True
