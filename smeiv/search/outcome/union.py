"""One outcome for an input that may be smooth or held, from an outcome for each of the two."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from momentsos.algebra import hull

from ...model.interval import gaps
from ...wording import Note
from ..witnesses.finder import admits
from .outcome import Outcome, Progress, Status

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
    return replace(united, note_data=tuple(_unite_notes(united)))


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
    """The progress on the union of two searches that are under way."""
    outer = reduce(hull, [np.column_stack([part.lower, part.upper]) for part in parts])
    inner = reduce(hull, [np.column_stack([part.inner_lower, part.inner_upper]) for part in parts])
    seconds, gap = max(part.seconds for part in parts), float(gaps(outer, inner).max(initial=0.0))
    return Progress(seconds, gap, parts[0].names, *outer.T, *inner.T)


def _unite_notes(united: Outcome) -> Iterator[Note]:
    """What the data say of the input, and then the notes of the parts that count."""
    first, second = united.by_intersample
    if len(united.possible) == 1:
        yield Note.of("one_input", possible=first, falsified=second)
    else:
        yield Note("either_input" if united.possible else "neither_input")
    parts = united.possible or tuple(united.by_intersample.values())
    for note in dict.fromkeys(note for part in parts for note in part.note_data):
        owners = [part.task.structure.intersample for part in parts if note in part.note_data]
        if note.kind != "infeasible_centre":  # The union has a centre of its own.
            yield note if len(owners) == len(parts) else replace(note, only_for=owners[0])
    if united.center_feasible is False:
        yield Note("infeasible_centre")
