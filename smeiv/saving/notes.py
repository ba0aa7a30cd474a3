"""A result's notes in a saved file, and what `verify` checks of them."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import momentsos as ms

from ..search.outcome.notes import explain_result
from ..search.outcome.outcome import Outcome, Status
from ..search.outcome.union import unite
from ..wording import FINDINGS, FREE_TEXTS, REMARKS, SELECTORS, Note
from .values import fields, require_type


def write_notes(notes: Sequence[Note]) -> list[dict[str, Any]]:
    """An object for each note."""
    return [
        {
            "kind": note.kind,
            "values": {key: list(x) if isinstance(x, tuple) else x for key, x in note.values.items()},
            "only_for": note.only_for,
        }
        for note in notes
    ]


def read_notes(entries: Any) -> tuple[Note, ...]:
    """The notes that `write_notes` wrote. Each is known to have a sentence."""
    notes = []
    for entry in require_type(entries, list):
        kind, values, only_for = fields(entry, "kind", "values", "only_for")
        if not any(kind in wordings for wordings in (FINDINGS, REMARKS, FREE_TEXTS)):
            raise ValueError(f"there is no note of the kind {kind!r:.60}")
        note = Note(kind, {key: _read_value(x) for key, x in require_type(values, dict).items()}, only_for)
        str(note)  # This raises if a value is missing, or cannot stand in the sentence.
        notes.append(note)
    return tuple(notes)


def _read_value(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(require_type(entry, str, int, float) for entry in value)
    return require_type(value, str, int, float, bool)


def note_faults(result: Outcome) -> Iterator[str]:
    """The notes that do not follow from a result whose ends and claims are confirmed.

    A result for either input is compared with its parts, so their notes must be checked too.
    """
    if result.by_intersample:
        derived = unite(list(result.by_intersample.values()), result.center_feasible).note_data
    else:
        derived = explain_result(replace(result, stopped=None), (), np.inf)
    claims, possible = list(map(_claim, derived)), _possible_values(result)
    for note in result.note_data:
        if (claim := _claim(note)) in claims or not _is_checked(note, result):
            continue
        if note.kind not in REMARKS or not all(
            entry in possible.get(key, ())
            for key, value in claim.values.items()
            for entry in (value if isinstance(value, tuple) else [value])
        ):
            yield f"this note does not follow from the result: {note}"


def unchecked_notes(result: Outcome) -> list[str]:
    """The sentences that `note_faults` passes over, which `verify` must name as not checked."""
    parts = (result, *result.by_intersample.values())
    notes = (note for part in parts for note in part.note_data if not _is_checked(note, part))
    return list(dict.fromkeys(map(str, notes)))


def _is_checked(note: Note, result: Outcome) -> bool:
    """Whether a note must follow from the result.

    The sentences of an older file need not, nor a quoted error. Nor does instability where it rests on the
    ends of a survey, which are not saved.
    """
    excused = {
        "text": "upgraded_from" in result.settings,
        "held_input_refused": result.task.structure.intersample == "smooth" and not result.by_intersample,
        "unstable": result.settings.get("method") == "cs-tssos" and result.status is Status.UNBOUNDED,
    }
    return not excused.get(note.kind, False)


def _claim(note: Note) -> Note:
    """The note without the values that only select its wording."""
    return replace(note, values={key: x for key, x in note.values.items() if key not in SELECTORS})


def _possible_values(result: Outcome) -> dict[str, Container[Any]]:
    """For each value that a search's remark can have, what it can be for this result."""
    record, structure = result.task.record, result.task.structure
    possible: dict[str, Container[Any]] = {
        **dict.fromkeys(("input", "inputs"), record.input_names),
        **dict.fromkeys(("output", "outputs"), record.output_names),
        **dict.fromkeys(("parameter", "parameters"), structure.row_names),
    }
    if result.status is Status.UNBOUNDED:
        possible["order"] = range(np.max(structure.orders))
        possible["output_number"] = range(1, structure.shape[0] + 1)
    if result.settings.get("method") == "cs-tssos":
        possible["ends"] = range(1, result.outer.size + 1)
        possible["side"] = "lower", "upper"
        possible["statuses"] = tuple(ms.Status)
        possible["step"] = (record.steps[0],)
    return possible
