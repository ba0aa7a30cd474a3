"""A result as the JSON object that docs/formats.md describes, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from momentsos.proofs import Lemma
from momentsos.ranges import pack_array, read_lemmas, unpack_array, write_lemmas

from ..analysis.analysis import Analysis
from ..checker import FORMAT, VERSION
from ..equations.paper.scope import even_record
from ..model.records.condensing import condense
from ..model.records.record import Record
from ..model.task import Task
from ..search.outcome.outcome import Outcome, Status
from ..search.outcome.union import unite
from ..search.subjects import EnergyBound, SampleBounds, Subject, group_by_case
from .analyses import read_analyses, write_analysis
from .assumptions import read_assumptions, write_assumptions
from .evidence import read_case, read_estimate, read_witness, write_case, write_witness
from .notes import read_notes, write_notes
from .samples import choose_record, write_data
from .stating.lemmas import list_derived_rows
from .values import fields, number, part, require_type

_SHARED = ("format", "version", "settings", "data", "analyses")
_OWN = ("summary", "notes", "assumptions", "outer", "fits", "case", "witnesses", "lemmas", "derived")
_NONE = type(None)


def write_document(result: Outcome, analyses: Sequence[Analysis[Any]], with_samples: bool) -> dict[str, Any]:
    """The object, without its checksum. The lemmas of the analyses must be among the result's."""
    if result.by_intersample:
        own = {
            "summary": result.summary(),
            "notes": write_notes(result.note_data),
            "by_intersample": list(map(_write_one, result.by_intersample.values())),
        }
    else:
        own = _write_one(result)
    return {
        "format": FORMAT,
        "version": VERSION,
        "summary": own.pop("summary"),
        "notes": own.pop("notes"),
        "settings": _plain(result.settings),
        "data": write_data(result.task.record, with_samples),
        **own,
        "analyses": [write_analysis(analysis, result, with_samples) for analysis in analyses],
    }


def _write_one(result: Outcome) -> dict[str, Any]:
    task = result.task
    return {
        "summary": result.summary(),
        "notes": write_notes(result.note_data),
        "assumptions": write_assumptions(task),
        "outer": pack_array(result.outer),
        "fits": [pack_array(np.array(fits)) for fits in task.fits],
        "case": write_case(task.case),
        "witnesses": [write_witness(witness, task) for witness in result.witnesses],
        "lemmas": write_lemmas(result.proofs),
        "derived": list_derived_rows(result),
    }


def read_document(document: Mapping[str, Any], record: Record | None) -> tuple[Outcome, list[Analysis[Any]]]:
    """The result and its analyses, with the task made anew from `record`, or else from the saved samples."""
    own = {key: value for key, value in document.items() if key not in (*_SHARED, "checksum")}
    with part("the top level"):
        settings, data, analyses = (document[key] for key in ("settings", "data", "analyses"))
    record = _read_record(settings, data, record)
    result = (_read_either if "by_intersample" in own else _read_one)(own, settings, record)
    with part("analyses"):
        return read_analyses(analyses, result)


def _read_record(settings: Any, data: Any, record: Record | None) -> Record:
    with part("settings"):
        require_type(require_type(settings, dict).get("reading", {}), dict)
        for choice in require_type(settings.get("choices", []), list):
            require_type(fields(choice, "name", "value", "reason")[0], str)
        if "condensed" in settings:
            digest, *changes = fields(settings["condensed"], "digest", "keep", "decimate", "exclude", "held")
            record = condense(record, *changes) if record is not None and record.digest == digest else record
    relaxed = settings.get("method") == "cs-tssos"
    return choose_record(data, even_record(record) if relaxed and record is not None else record)


def _read_either(entry: Mapping[str, Any], settings: Mapping[str, Any], record: Record) -> Outcome:
    with part("the top level"):
        summary, notes, entries = fields(entry, "summary", "notes", "by_intersample")
    with part("by_intersample"):
        if len(require_type(entries, list)) != 2:
            raise ValueError("there must be two")
    first, second = (_read_one(own, settings, record) for own in entries)
    with part("by_intersample"):
        one, other = first.task.structure, second.task.structure
        same_priors = entries[0]["assumptions"]["priors"] == entries[1]["assumptions"]["priors"]
        if one == other or replace(one, intersample=other.intersample) != other or not same_priors:
            raise ValueError("they must be of one model, with a smooth input and with a held one")
    with part("notes"):
        note_data = read_notes(notes)
    with part("summary"):
        result = unite(
            [first, second], require_type(require_type(summary, dict)["center_feasible"], bool, _NONE)
        )
        result = replace(
            result,
            note_data=note_data,
            seconds=number(summary["seconds"], 0.0),
            estimated=read_estimate(summary["estimate"], result.task) if "estimate" in summary else None,
        )
        _check_summary(summary, result, "the results for a smooth and a held input")
    return result


def _check_summary(summary: Mapping[str, Any], result: Outcome, source: str) -> None:
    again = result.summary()
    for key in {**summary, **again}:
        if key not in summary or key not in again or summary[key] != again[key]:
            raise ValueError(f'"{key}" does not agree with {source}')


def _read_one(entry: Any, settings: Mapping[str, Any], record: Record) -> Outcome:
    with part("the top level"):
        summary, notes, assumptions, outer, fits, case, witnesses, lemmas, _ = fields(entry, *_OWN)
    with part("assumptions"):
        task = read_assumptions(assumptions, record)
    count, outputs = len(task.structure.names), task.structure.shape[0]
    with part("fits"):
        fits = [unpack_array(own, None, count) for own in require_type(fits, list)]
        if len(fits) != outputs or not all(len(own) and np.isfinite(own).all() for own in fits):
            raise ValueError("each output needs finite estimates")
        task = replace(task, fits=tuple(map(list, fits)), case=read_case(case, task))
    with part("outer"):
        outer = unpack_array(outer, len(task.structure.row_names), 2)
    with part("witnesses"):
        witnesses = tuple(read_witness(entry, task) for entry in require_type(witnesses, list))
    with part("lemmas"):
        proofs = _read_lemmas(lemmas, task)
    with part("notes"):
        note_data = read_notes(notes)
    with part("summary"):
        scale = require_type(summary, dict)["noise_scale"]
        result = Outcome(
            Status(summary["status"]),
            task,
            outer,
            witnesses,
            proofs,
            note_data=note_data,
            noise_scale=None if scale is None else number(scale, 0.0),
            center_feasible=require_type(summary["center_feasible"], bool, _NONE),
            stopped=require_type(summary["stopped"], str, _NONE),
            seconds=number(summary["seconds"], 0.0),
            settings=settings,
            estimated=read_estimate(summary["estimate"], task) if "estimate" in summary else None,
        )
        _check_summary(summary, result, "the saved ends, witnesses and assumptions")
    return result


def _read_lemmas(entries: Any, task: Task) -> tuple[Lemma[Any], ...]:
    """Their cases must suit the task. Whether they hold is for the exact checker to say."""
    lemmas, (outputs, inputs) = read_lemmas(entries, Subject), task.structure.shape
    if any(isinstance(lemma.subject, EnergyBound if task.rms is None else SampleBounds) for lemma in lemmas):
        raise ValueError("one is about another kind of noise bound than the assumptions have")
    for case in group_by_case(task, lemmas):
        if case.output >= outputs or len(case.delays) != inputs:
            raise ValueError("one is about an output or an input that the record lacks")
        if case.box is not None and len(case.box) != len(task.structure.names):
            raise ValueError("a case lacks a range")
    return tuple(lemmas)


def _plain(value: Any) -> Any:
    """Settings as JSON can hold them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
