"""Check the proofs of a saved result again, and prove its ends afresh where they no longer replay."""

import threading
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from momentsos.jobs import Scheduler
from momentsos.ranges import MALFORMED, overclaims, recheck

from ..effort import DEFAULT_GAP, Effort
from ..feasible.joint import merged
from ..model.task import Task
from ..outcome.inner import inner_intervals
from ..outcome.outcome import Outcome, Status
from ..proof.intervals import outer_intervals
from ..proof.proof import REVISION, Proof, ranges_of
from .output_search import OutputSearch


class Reproved(NamedTuple):
    """A new search's rows as in `Result.outer` (None if falsified), its proofs, and its witnesses' rows."""

    outer: np.ndarray | None
    proofs: tuple[Proof | None, ...]
    inner: np.ndarray


def rechecked(proof: Proof, task: Task) -> tuple[Proof, np.ndarray | None]:
    """The proof with the region that its steps lead to on this machine, and what `Proof.check` gives."""
    formulation = proof.formulation(task)
    region = recheck(proof, formulation)
    return replace(proof, region=region), ranges_of(formulation, region)


def is_older(result: Outcome) -> bool:
    """Whether a result was saved before the last change to its proofs' relaxations."""
    revision = result.settings.get("proof_revision", 1)
    return isinstance(revision, int) and revision < REVISION


def reproved(result: Outcome, effort: Effort) -> Reproved:
    """Search until the stated ends are proved, a feasible model passes one, or nothing more can be done."""
    task, falsified = result.task, result.status is Status.FALSIFIED
    aims = None if falsified else result.outer
    searches = [OutputSearch(task, m, effort, aims) for m in range(task.structure.shape[0])]

    def so_far() -> tuple[np.ndarray | None, np.ndarray]:
        alone = [search.witnesses() for search in searches]
        inner = inner_intervals(task, [] if task.coupled else merged(task, alone))
        return outer_intervals(task, [search.ranges() for search in searches]), inner

    def progress() -> None:
        outer, inner = so_far()
        if falsified:
            settled = not np.isnan(inner).all()
        else:
            refuted = (inner[:, 0] < result.outer[:, 0]) | (inner[:, 1] > result.outer[:, 1])
            settled = bool(refuted.any()) or (outer is not None and not overclaims(result.outer, outer).any())
        if settled or outer is None:
            effort.stop.set()

    Scheduler().run(searches, progress, effort.stop.set)
    outer, inner = so_far()
    return Reproved(outer, tuple(search.proof() for search in searches), inner)


def usable_proofs(result: Outcome, effort: Effort) -> tuple[Proof | None, ...]:
    """Proofs from whose regions a search can go on: the result's own, unless they no longer replay."""
    if not is_older(result) or _replays(result):
        return result.proofs
    # That search sets `stop` when it is done, which must not end the one that follows.
    return reproved(result, replace(effort, gap=DEFAULT_GAP, stop=threading.Event())).proofs


@lru_cache(maxsize=1)
def _replays(result: Outcome) -> bool:
    try:
        for proof in filter(None, result.proofs):
            rechecked(proof, result.task)
    except MALFORMED:
        return False
    return True
