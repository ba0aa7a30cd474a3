"""One outcome for an input that may be smooth or held, from an outcome for each of the two."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from momentsos.algebra import hull

from ...model.interval import gaps
from ..witnesses.finder import admits
from .notes import INFEASIBLE_CENTRE
from .outcome import Outcome, Progress, Status

WORDS = {"smooth": "smooth", "hold": "held"}
_WEAKEST_FIRST = (Status.UNBOUNDED, Status.UNDECIDED, Status.BOUNDED, Status.FALSIFIED)


def unite(parts: Sequence[Outcome], center_feasible: bool | None) -> Outcome:
    """The outcome for the union of their feasible sets. The first that is not falsified gives the task."""
    parts = sorted(parts, key=lambda part: part.status is Status.FALSIFIED)
    possible = [part for part in parts if part.status is not Status.FALSIFIED]
    witnesses = tuple(witness for part in parts for witness in part.witnesses)
    scales = [part.noise_scale for part in parts if part.noise_scale is not None and not witnesses]
    united = replace(
        parts[0],
        by_intersample={part.task.structure.intersample: part for part in parts},
        status=min((part.status for part in parts), key=_WEAKEST_FIRST.index),
        outer=reduce(hull, [part.outer for part in possible or parts]),
        witnesses=witnesses,
        noise_scale=min(scales, default=None),
        center_feasible=center_feasible,
        stopped=next((part.stopped for part in possible if part.stopped), None),
    )
    if len(possible) > 1:  # The proofs of one part say nothing of the other's models.
        united = replace(united, proofs=())
    return replace(united, notes=tuple(_notes(united)))


def admits_centre(united: Outcome) -> bool | None:
    """Whether the centre is feasible with either input; None without a centre or a witness."""
    if len(united.possible) == 1:
        return united.possible[0].center_feasible
    if united.status is not Status.BOUNDED or not united.witnesses:
        return None
    return any(
        admits(replace(part, outer=united.outer).central_task, united.central_values)
        for part in united.possible
    )


def unite_progress(parts: Sequence[Progress]) -> Progress:
    """The same for searches that are under way."""
    outer = reduce(hull, [np.column_stack([part.lower, part.upper]) for part in parts])
    inner = reduce(hull, [np.column_stack([part.inner_lower, part.inner_upper]) for part in parts])
    seconds, gap = max(part.seconds for part in parts), float(gaps(outer, inner).max(initial=0.0))
    return Progress(seconds, gap, parts[0].names, *outer.T, *inner.T)


def _notes(united: Outcome) -> Iterator[str]:
    """What the data say of the input, and then the notes of the parts that count."""
    yield _verdict(united)
    parts = united.possible or tuple(united.by_intersample.values())
    for note in dict.fromkeys(note for part in parts for note in part.notes if note != INFEASIBLE_CENTRE):
        owners = [part for part in parts if note in part.notes]
        yield note if len(owners) == len(parts) else f"For a {_word(owners[0])} input: {note}"
    if united.center_feasible is False:
        yield INFEASIBLE_CENTRE


def _verdict(united: Outcome) -> str:
    first, second = united.by_intersample.values()
    if first.status is Status.FALSIFIED:
        return "The input was taken as smooth between its samples, and as held."
    if second.status is Status.FALSIFIED:
        return (
            f"The data rule out a {_word(second)} input: it is proved that no model fits with one. "
            f"The intervals are those for a {_word(first)} input."
        )
    return (
        "The input may be smooth between its samples or held, and the intervals cover both. If you know "
        'which, give intersample="smooth" or "hold" (--intersample) for narrower ones in less time.'
    )


def _word(part: Outcome) -> str:
    return WORDS[part.task.structure.intersample]
