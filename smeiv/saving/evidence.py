"""The witnesses of a saved result, its estimate and characteristics, and the certificates of "cs-tssos"."""

from typing import Any

import numpy as np

from momentsos.proofs import LayoutTables

from ..analysis.characteristics import Characteristics
from ..equations.paper.ends import SIDES, EndProof
from ..model.interval import Interval
from ..model.outliers import bands_at
from ..model.simulation.model import Model, Witness
from ..model.simulation.response import simulated_witness
from ..model.structure import Structure
from ..model.task import Task
from ..search.outcome.estimates import NORMS, SavedEstimate
from .proofs import MOST_ORDER
from .values import fields, number, numbers, optional, packed, typed, unpacked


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
        "input": None if np.array_equal(witness.u, bands_at(task, model.delays).u) else packed(witness.u),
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
    states = tuple(numbers(own, count) for own, count in zip(typed(states, list), counts, strict=True))
    return simulated_witness(model, bands.u if u is None else unpacked(u, *bands.u.shape), bands, states)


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
    if typed(norm, str) not in NORMS:
        raise ValueError(f"unknown norm {norm!r}")
    offsets = offsets if structure.offset else [0.0] * outputs
    model = _read_model(structure, fields(named, *structure.names), offsets, *further)
    return SavedEstimate(model, norm, numbers(error, outputs), typed(converged, bool))


def read_characteristics(entry: Any) -> Characteristics:
    """What `Characteristics.to_list` wrote."""
    found, absent = Characteristics(), (-np.inf, np.inf, np.nan, np.nan)
    for row in typed(entry, list):
        name, center, *ends = fields(row, "name", "center", *Interval._fields)
        interval = Interval(
            *(gap if end is None else number(end) for end, gap in zip(ends, absent, strict=True))
        )
        if typed(name, str) in found or center != interval.to_dict()["center"]:
            raise ValueError(f"{name!r} is there twice, or its centre is not the middle of its range")
        found[name] = interval
    return found


def write_end(proof: EndProof) -> dict[str, Any]:
    """An end of the method "cs-tssos". Its value is null where the claim is that nothing is feasible."""
    value = float(proof.value) if np.isfinite(proof.value) else None
    arrays = {name: packed(table) for name, table in proof.tables._asdict().items()}
    head = {"name": proof.name, "side": proof.side, "value": value, "bounded": proof.bounded}
    return {**head, **arrays, "dual": packed(proof.dual)}


def read_end(entry: Any) -> EndProof:
    """The end that `write_end` wrote; it is not checked."""
    name, side, value, bounded, blocks, bases, multiples, dual = fields(
        {"bounded": False} | typed(entry, dict),
        "name",
        "side",
        "value",
        "bounded",
        "blocks",
        "bases",
        "multiples",
        "dual",
    )
    value = (np.inf, -np.inf)[SIDES.index(side)] if value is None else number(value)
    tables = unpacked(blocks, None, 2), unpacked(bases, None, None), unpacked(multiples, None, None)
    for table in tables:
        whole = (table >= 0) & (table < 2**31) & (table == np.floor(table))
        if not whole.all() or table.shape[1] > 2 * MOST_ORDER + 1:
            raise ValueError("a certificate's table of indices is out of range")
    layout = LayoutTables(*(table.astype(np.int64) for table in tables))
    return EndProof(typed(name, str), side, value, layout, unpacked(dual, None), typed(bounded, bool))
