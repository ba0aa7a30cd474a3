"""The witnesses of a saved result, its estimate, and the case of its fits."""

from typing import Any

import numpy as np

from momentsos.ranges import from_runs, pack_array, to_runs, unpack_array

from ..model.outliers import bands_at
from ..model.sampling import Case
from ..model.simulation.model import Model, Witness
from ..model.simulation.response import simulated_witness
from ..model.structure import Structure
from ..model.task import Task
from ..search.outcome.estimates import NORMS, SavedEstimate
from .values import fields, numbers, optional, require_type


def write_witness(witness: Witness, task: Task) -> dict[str, Any]:
    """The output is left out, since simulation gives it again; so is an input without noise."""
    model, structure = witness.model, task.structure
    return {
        "values": model.values.tolist(),
        "offsets": model.offsets.tolist(),
        **({"drifts": model.drifts.tolist()} if structure.drift else {}),
        **({"input_offsets": model.input_offsets.ravel().tolist()} if structure.input_offset else {}),
        **({"delays": list(model.delays)} if structure.unknown_delays else {}),
        "initial_states": [states.tolist() for states in witness.initial_states],
        "input": None if np.array_equal(witness.u, bands_at(task, model.delays).u) else pack_array(witness.u),
    }


def read_witness(entry: Any, task: Task) -> Witness:
    """A witness with its output simulated afresh."""
    entry, further = optional(entry, drifts=None, input_offsets=None, delays=None)
    values, offsets, states, u = fields(entry, "values", "offsets", "initial_states", "input")
    structure, outputs = task.structure, task.structure.shape[0]
    model = _read_model(structure, values, offsets, *further)
    bands = bands_at(task, model.delays)
    each = len(bands.parts) * (not structure.at_rest)
    counts = [sum(group.order for group in structure.groups_of(m)) * each for m in range(outputs)]
    states = tuple(numbers(own, count) for own, count in zip(require_type(states, list), counts, strict=True))
    return simulated_witness(model, bands.u if u is None else unpack_array(u, *bands.u.shape), bands, states)


def _read_model(
    structure: Structure, values: Any, offsets: Any, drifts: Any, input_offsets: Any, delays: Any
) -> Model:
    outputs, inputs = structure.shape
    model = Model(
        structure.with_delays(structure.delays if delays is None else read_delays(delays, structure)),
        numbers(values, len(structure.names)),
        numbers(offsets, outputs),
        np.zeros(0) if drifts is None else numbers(drifts, outputs),
        np.zeros(0)
        if input_offsets is None
        else numbers(input_offsets, outputs * inputs).reshape(outputs, inputs),
    )
    if model.offsets.any() and not structure.offset:
        raise ValueError("a witness has an offset, but the model has none")
    if model.drifts.any() > structure.drift or model.input_offsets.any() > structure.input_offset:
        raise ValueError("a witness has a drift or an input offset, but the model has none")
    return model


def read_delays(entry: Any, structure: Structure) -> list[float]:
    """One for each input, within its range."""
    delays = numbers(entry, structure.shape[1])
    if (np.clip(delays, *np.transpose(structure.delay_ranges)) != delays).any():
        raise ValueError("a delay lies outside its range")
    return list(delays.tolist())


def read_estimate(entry: Any, task: Task) -> SavedEstimate:
    """What `Estimate.to_dict` wrote."""
    entry, further = optional(entry, drifts=None, input_offsets=None, delays=None)
    norm, named, offsets, error, converged = fields(
        entry, "norm", "parameters", "offsets", "error", "converged"
    )
    structure, outputs = task.structure, task.structure.shape[0]
    if require_type(norm, str) not in NORMS:
        raise ValueError(f"unknown norm {norm!r}")
    offsets = offsets if structure.offset else [0.0] * outputs
    model = _read_model(structure, fields(named, *structure.names), offsets, *further)
    return SavedEstimate(model, norm, numbers(error, outputs), require_type(converged, bool))


def write_case(case: Case) -> dict[str, Any]:
    """The delays and outliers of the fits."""
    return {"delays": [low for low, _ in case.delays], "outliers": list(map(to_runs, case.dropped))}


def read_case(entry: Any, task: Task) -> Case:
    """What `write_case` wrote."""
    delays, outliers = fields(entry, "delays", "outliers")
    if len(require_type(outliers, list)) != task.structure.shape[0]:
        raise ValueError("each output needs a list of outliers")
    dropped = [from_runs(own, len(task.record), task.outliers) for own in outliers]
    return Case.at(read_delays(delays, task.structure), dropped)
