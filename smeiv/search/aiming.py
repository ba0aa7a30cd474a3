"""A new search that aims at the ends of a result, where its own lemmas do not show them."""

import threading
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from momentsos.jobs import Scheduler
from momentsos.proofs import Lemma

from ..equations.intervals import outer_intervals
from ..model.interval import passes
from .effort import DEFAULT_GAP, Effort
from .outcome.inner import inner_intervals
from .outcome.outcome import Outcome, Status
from .subjects import conclude_outliers
from .system_search import SystemSearch


class Aimed(NamedTuple):
    """A new search's rows as in `Result.outer` (None if falsified), its witnesses' rows, and its lemmas."""

    outer: np.ndarray | None
    inner: np.ndarray
    lemmas: tuple[Lemma[Any], ...]


def prove_stated_ends(result: Outcome, effort: Effort) -> Aimed:
    """Search until the stated ends are proved, a feasible model passes one, or nothing more can be done."""
    task, falsified = result.task, result.status is Status.FALSIFIED
    # The search sets `stop` when it is done, which must not end whatever the caller does next.
    effort = replace(effort, gap=DEFAULT_GAP, stop=threading.Event())
    system = SystemSearch(task, effort, None if falsified else result.outer)

    def so_far() -> tuple[np.ndarray | None, np.ndarray]:
        return outer_intervals(task, system.ranges()), inner_intervals(task, system.witnesses())

    def has_outliers() -> bool:
        found = conclude_outliers(task, system.lemmas()) if task.outliers else result.proved_outliers
        return all(set(stated) <= set(own) for stated, own in zip(result.proved_outliers, found, strict=True))

    def progress() -> None:
        outer, inner = so_far()
        refuted = not np.isnan(inner).all() if falsified else passes(inner, result.outer).any()
        if (
            refuted
            or outer is None
            or (not falsified and not passes(outer, result.outer).any() and has_outliers())
        ):
            effort.stop.set()

    system.run(Scheduler(), progress)
    return Aimed(*so_far(), system.lemmas())


def replace_lost_lemmas(result: Outcome, effort: Effort) -> Outcome:
    """Give a result new lemmas if some have lost their steps, as those of format versions 1 and 2 have."""
    if all(lemma.derivation is not None for lemma in result.proofs):
        return result
    return with_lemmas(result, prove_stated_ends(result, effort))


def with_lemmas(result: Outcome, found: Aimed) -> Outcome:
    """The result with a new search's lemmas, followed by those of its own that still have their steps."""
    whole: dict[Lemma[Any], None] = {}
    for lemma in result.proofs:
        if lemma.derivation is not None and all(earlier in whole for earlier in lemma.assumes):
            whole[lemma] = None
    return replace(result, proofs=(*found.lemmas, *whole))
