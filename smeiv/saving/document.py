"""A result as the JSON object that docs/formats.md describes, and back."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.characteristics import Characteristics
from ..equations.paper.scope import even_record
from ..model.records.condensing import condensed
from ..model.records.record import Record
from ..paper.details import SavedDetails, end_proofs
from ..search.outcome.outcome import Outcome, Status
from ..search.outcome.union import unite
from .assumptions import read_assumptions, write_assumptions
from .cases import read_any_proof, read_case, write_any_proof, write_case
from .evidence import read_characteristics, read_end, read_estimate, read_witness, write_end, write_witness
from .notes import read_notes, write_notes
from .proofs import read_joint, write_joint
from .samples import chosen_record, write_data
from .stating.results import derived_rows
from .values import fields, number, optional, packed, part, typed, unpacked

FORMAT, VERSION = "smeiv-result", 4
_PARTS = ("summary", "assumptions", "settings", "data", "outer", "fits", "witnesses", "proofs", "ends")
_SUMMARY = ("status", "gap", "parameters", "offsets", "discretization_error")
_SINCE_2 = ("drifts", "input_offsets", "delays", "outliers")
_SHARED = ("format", "version", "settings", "data")
_NONE = type(None)


def write_document(result: Outcome, with_samples: bool) -> dict[str, Any]:
    """The object, without its checksum."""
    document = (_write_either if result.by_intersample else _write_one)(result, with_samples)
    if result.derived is not None:
        document["characteristics"] = Characteristics(result.derived).to_list()
    return document


def _write_one(result: Outcome, with_samples: bool) -> dict[str, Any]:
    task = result.task
    return {
        "format": FORMAT,
        "version": VERSION,
        "summary": result.summary(),
        "notes": write_notes(result.note_data),
        "assumptions": write_assumptions(task),
        "settings": _plain(result.settings),
        "data": write_data(task.record, with_samples),
        "outer": packed(result.outer),
        "fits": [packed(np.array(fits)) for fits in task.fits],
        "case": write_case(task.case),
        "witnesses": [write_witness(witness, task) for witness in result.witnesses],
        "proofs": [None if proof is None else write_any_proof(proof) for proof in result.proofs],
        **({} if result.joint is None else {"joint": write_joint(result.joint)}),
        "derived": derived_rows(result),
        "ends": [write_end(end) for end in end_proofs(result)],
    }


def _write_either(result: Outcome, with_samples: bool) -> dict[str, Any]:
    """Each entry of "by_intersample" is a whole result but for the keys that they share."""
    parts = [_write_one(own, False) for own in result.by_intersample.values()]
    return {
        "format": FORMAT,
        "version": VERSION,
        "summary": result.summary(),
        "notes": write_notes(result.note_data),
        "settings": _plain(result.settings),
        "data": write_data(result.task.record, with_samples),
        "by_intersample": [{key: own[key] for key in own if key not in _SHARED} for own in parts],
    }


def _read_either(document: Mapping[str, Any], record: Record | None) -> Outcome:
    with part("the top level"):
        body = {key: value for key, value in document.items() if key not in ("checksum", "notes")}
        summary, entries = fields(body, "summary", "by_intersample", *_SHARED)[:2]
    with part("by_intersample"):
        entries = [typed(entry, dict) for entry in typed(entries, list)]
        if len(entries) != 2 or any(
            key in entry for entry in entries for key in (*_SHARED, "by_intersample")
        ):
            raise ValueError("there must be two, which share the data and the settings")
    first, second = (_read_one(entry | {key: body[key] for key in _SHARED}, record) for entry in entries)
    with part("by_intersample"):
        one, other = first.task.structure, second.task.structure
        same_priors = entries[0]["assumptions"]["priors"] == entries[1]["assumptions"]["priors"]
        if one == other or replace(one, intersample=other.intersample) != other or not same_priors:
            raise ValueError("they must be of one model, with a smooth input and with a held one")
    with part("summary"):
        result = unite([first, second], typed(typed(summary, dict)["center_feasible"], bool, _NONE))
        result = replace(
            result,
            note_data=read_notes(document["notes"]),
            seconds=number(summary["seconds"], 0.0),
            estimated=read_estimate(summary["estimate"], result.task) if "estimate" in summary else None,
        )
        again = result.summary()
        for key in summary | again:
            if key not in summary or key not in again or summary[key] != again[key]:
                raise ValueError(f'"{key}" does not agree with the results for a smooth and a held input')
    return result


def checksum(document: Mapping[str, Any]) -> str:
    """SHA-256 of everything else. It shows damage and careless edits; it is not a signature."""
    rest = {key: value for key, value in document.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def read_document(document: Mapping[str, Any], record: Record | None) -> Outcome:
    """The result, with its task made anew from `record`, or else from the saved samples."""
    rest, (characteristics,) = optional(dict(document), characteristics=None)
    result = (_read_either if "by_intersample" in rest else _read_one)(rest, record)
    with part("characteristics"):
        return replace(
            result, derived=None if characteristics is None else read_characteristics(characteristics)
        )


def _read_one(document: Mapping[str, Any], record: Record | None) -> Outcome:
    with part("the top level"):
        body = {
            key: value
            for key, value in document.items()
            if key not in ("format", "version", "checksum", "notes")
        }
        body, (case, joint, _) = optional(body, case=None, joint=None, derived=None)
        summary, assumptions, settings, data, outer, fits, witnesses, proofs, ends = fields(body, *_PARTS)
    with part("settings"):
        typed(typed(settings, dict).get("reading", {}), dict)
        for choice in typed(settings.get("choices", []), list):
            typed(fields(choice, "name", "value", "reason")[0], str)
        if "condensed" in settings:
            digest, *changes = fields(settings["condensed"], "digest", "keep", "decimate", "exclude", "held")
            record = condensed(record, *changes) if record is not None and record.digest == digest else record
    relaxed = settings.get("method") == "cs-tssos"
    record = chosen_record(data, even_record(record) if relaxed and record is not None else record)
    with part("assumptions"):
        task = read_assumptions(assumptions, record)
    count, outputs = len(task.structure.names), task.structure.shape[0]
    with part("fits"):
        fits = [unpacked(own, None, count) for own in typed(fits, list)]
        if len(fits) != outputs or not all(len(own) and np.isfinite(own).all() for own in fits):
            raise ValueError("each output needs finite estimates")
        task = replace(
            task, fits=tuple(map(list, fits)), case=task.case if case is None else read_case(case, task)
        )
    with part("outer"):
        outer = unpacked(outer, len(task.structure.row_names), 2)
    with part("witnesses"):
        witnesses = tuple(read_witness(entry, task) for entry in typed(witnesses, list))
    with part("proofs"):
        if len(typed(proofs, list)) not in (0, outputs):
            raise ValueError(f"there are {len(proofs)} for {outputs} outputs")
        proofs = tuple(
            None if entry is None else read_any_proof(entry, task, m) for m, entry in enumerate(proofs)
        )
    with part("joint"):
        joint = None if joint is None else read_joint(joint, task)
    with part("ends"):
        if typed(ends, list) and not relaxed:
            raise ValueError('only the method "cs-tssos" has them')
        details = SavedDetails(tuple(map(read_end, ends))) if relaxed else None
    with part("summary"):
        scale = typed(summary, dict)["noise_scale"]
        result = Outcome(
            Status(summary["status"]),
            task,
            outer,
            witnesses,
            proofs,
            note_data=read_notes(document["notes"]),
            noise_scale=None if scale is None else number(scale, 0.0),
            center_feasible=typed(summary["center_feasible"], bool, _NONE),
            stopped=typed(summary["stopped"], str, _NONE),
            seconds=number(summary["seconds"], 0.0),
            settings=settings,
            details=details,
            joint=joint,
            estimated=read_estimate(summary["estimate"], task) if "estimate" in summary else None,
        )
        again = result.summary()
        for key in dict.fromkeys([*_SUMMARY, *summary, *(key for key in _SINCE_2 if again[key])]):
            if key not in again or summary.get(key) != again[key]:
                raise ValueError(f'"{key}" does not agree with the saved ends, witnesses and assumptions')
    return result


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
