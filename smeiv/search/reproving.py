"""Prove the ends of a saved result afresh, where its own proof is about an earlier version's relaxation."""

import threading
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from momentsos.jobs import Scheduler

from ..feasible.joint import merged
from ..outcome.outcome import Result, Status
from ..proof.intervals import inner_intervals, outer_intervals
from ..proof.proof import REVISION, Proof
from .effort import DEFAULT_GAP, Effort
from .output_search import Analysis
from .rechecking import MALFORMED, overclaims, recheck


class Reproved(NamedTuple):
    """A new search's rows as in `Result.outer` (None if falsified), its proofs, and its witnesses' rows."""

    outer: np.ndarray | None
    proofs: tuple[Proof | None, ...]
    inner: np.ndarray


def is_older(result: Result) -> bool:
    """Whether a result was saved before the last change to its proofs' relaxations."""
    revision = result.settings.get("proof_revision", 1)
    return isinstance(revision, int) and revision < REVISION


def reproved(result: Result, effort: Effort) -> Reproved:
    """Search until the stated ends are proved, a feasible model passes one, or nothing more can be done."""
    task, falsified = result.task, result.status is Status.FALSIFIED
    aims = None if falsified else result.outer
    analyses = [Analysis(task, m, effort, aims) for m in range(task.structure.shape[0])]

    def so_far() -> tuple[np.ndarray | None, np.ndarray]:
        alone = [[found.witness for found in analysis.found()] for analysis in analyses]
        inner = inner_intervals(task, [] if task.coupled else merged(task, alone))
        return outer_intervals(task, [analysis.ranges() for analysis in analyses]), inner

    def progress() -> None:
        outer, inner = so_far()
        if falsified:
            settled = not np.isnan(inner).all()
        else:
            refuted = (inner[:, 0] < result.outer[:, 0]) | (inner[:, 1] > result.outer[:, 1])
            settled = bool(refuted.any()) or (outer is not None and not overclaims(result.outer, outer).any())
        if settled or outer is None:
            effort.stop.set()

    Scheduler().run(analyses, progress, effort.stop.set)
    outer, inner = so_far()
    return Reproved(outer, tuple(analysis.proof() for analysis in analyses), inner)


def usable_proofs(result: Result, effort: Effort) -> tuple[Proof | None, ...]:
    """Proofs from whose regions a search can go on: the result's own, unless they no longer replay."""
    if not is_older(result) or _replays(result):
        return result.proofs
    # That search sets `stop` when it is done, which must not end the one that follows.
    return reproved(result, replace(effort, gap=DEFAULT_GAP, stop=threading.Event())).proofs


@lru_cache(maxsize=1)
def _replays(result: Result) -> bool:
    try:
        for proof in filter(None, result.proofs):
            recheck(proof, result.task)
    except MALFORMED:
        return False
    return True
