"""The witnesses and the proofs of a saved result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from momentsos.proofs import Ball, Claim, Enclose, End, Entry, LayoutTables, Node, Pair, Restate, Split

from ..model.outliers import bands_at
from ..model.structure import Structure
from ..model.task import Task
from ..outcome.estimates import NORMS, SavedEstimate
from ..proof.joint.proof import JointProof
from ..proof.paper.ends import SIDES, EndProof
from ..proof.proof import Proof
from ..search.charts import CentredChart
from ..simulation.model import Model, Witness
from ..simulation.response import simulated_witness
from .values import fields, from_runs, number, numbers, optional, packed, runs_of, typed, unpacked

_MOST_ORDER = 10
_ONE = -1  # In a pair of sides, the constant 1.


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


def write_proof(proof: Proof) -> dict[str, Any]:
    """Every field, bit for bit."""
    chart = proof.chart
    return {
        "output": int(proof.output),
        "rate": float(proof.rate),
        "order": int(proof.order),
        "chart": packed(chart.matrix),
        "chart_unknowns": None if chart.unknowns is None else packed(chart.unknowns),
        **({} if chart.complement is None else {"chart_complement": packed(chart.complement)}),
        "ball": [{"cone": list(map(int, cone)), "dual": packed(z)} for cone, z in proof.ball.duals.items()],
        "entries": [_write_entry(entry) for entry in proof.entries],
        "region": packed(proof.region),
        "widening": float(proof.widening),
        **({} if proof.excerpt is None else {"excerpt": runs_of(proof.excerpt.tolist())}),
        **({"others": list(map(write_proof, proof.others))} if proof.others else {}),
        **({"restless": True} if proof.restless else {}),
        **({} if proof.offset is None else {"offset": list(map(float, proof.offset))}),
    }


def read_proof(entry: Any, output: int, samples: int) -> Proof:
    """The proof for one output. Its indices are in range and its regions hold no NaN; it is not followed."""
    entry, (complement, runs, others) = optional(entry, chart_complement=None, excerpt=None, others=[])
    entry, (restless, offset) = optional(entry, restless=False, offset=None)
    stated, rate, order, matrix, unknowns, ball, entries, region, widening = fields(
        entry, "output", "rate", "order", "chart", "chart_unknowns", "ball", "entries", "region", "widening"
    )
    if typed(stated, int) != output:
        raise ValueError(f"the proof in the place of output {output + 1} is for output {stated + 1}")
    if not (number(rate) > 0 and 1 <= typed(order, int) <= _MOST_ORDER):
        raise ValueError("a proof's rate or order is out of range")
    chart = CentredChart(
        unpacked(matrix, None, None),
        *(None if array is None else unpacked(array, None, None) for array in (unknowns, complement)),
    )
    duals = {}
    for piece in typed(ball, list):
        cone, dual = fields(piece, "cone", "dual")
        duals[tuple(_index(i, max(len(chart.matrix), 2)) for i in typed(cone, list))] = unpacked(dual, None)
    region = _region(region, None)
    steps = tuple(_read_entry(step, len(region)) for step in typed(entries, list))
    if any("others" in typed(other, dict) for other in typed(others, list)):
        raise ValueError("a further proof has further proofs of its own")
    further = tuple(read_proof(other, output, samples) for other in others)
    if typed(restless, bool) and offset is not None:
        raise ValueError("a proof with an unknown initial state takes no offset for granted")
    premises = restless, None if offset is None else (number(offset[0]), float(numbers(offset, 2)[1]))
    stated = output, float(rate), chart, order, float(number(widening))
    return Proof(Ball(duals), steps, region, *stated, _excerpt(runs, samples), further, *premises)


def write_joint(proof: JointProof) -> dict[str, Any]:
    """Every field, bit for bit."""
    return {
        "outputs": list(map(int, proof.outputs)),
        "entries": [_write_entry(entry) for entry in proof.entries],
        "region": packed(proof.region),
        "excerpt": None if proof.excerpt is None else runs_of(proof.excerpt.tolist()),
    }


def read_joint(entry: Any, task: Task) -> JointProof:
    """What `write_joint` wrote; it is not followed."""
    outputs, entries, region, runs = fields(entry, "outputs", "entries", "region", "excerpt")
    region, chosen = _region(region, None), [_index(m, task.structure.shape[0]) for m in typed(outputs, list)]
    if chosen != sorted(set(chosen)):
        raise ValueError("its outputs are out of order")
    steps = tuple(_read_entry(step, len(region)) for step in typed(entries, list))
    return JointProof(Ball({}), steps, region, tuple(chosen), _excerpt(runs, len(task.record)))


def _excerpt(runs: Any, samples: int) -> np.ndarray | None:
    return None if runs is None else np.array(from_runs(runs, samples), int)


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
        if not whole.all() or table.shape[1] > 2 * _MOST_ORDER + 1:
            raise ValueError("a certificate's table of indices is out of range")
    layout = LayoutTables(*(table.astype(np.int64) for table in tables))
    return EndProof(typed(name, str), side, value, layout, unpacked(dual, None), typed(bounded, bool))


def _write_entry(entry: Entry) -> dict[str, Any]:
    if isinstance(entry, Restate):
        return {"kind": "bridge"}
    if isinstance(entry, Enclose):
        return {"kind": "enclose"}
    if isinstance(entry, Split):
        place = {"tree": int(entry.node.tree), "leaf": int(entry.node.leaf), "quantity": int(entry.quantity)}
        return {"kind": "split", **place, "value": float(entry.value)}
    return {
        "kind": "claim",
        "coarse": bool(entry.coarse),
        "end": int(entry.end.number),
        "anchor": float(entry.anchor),
        "region": packed(entry.region),
        "local": _write_pairs(entry.local),
        "border": _write_pairs(entry.border),
        "dual": packed(entry.dual),
    }


def _read_entry(entry: Any, quantities: int) -> Entry:
    if entry == {"kind": "bridge"}:
        return Restate()
    if entry == {"kind": "enclose"}:
        return Enclose()
    if typed(entry, dict).get("kind") == "split":
        _, tree, leaf, quantity, value = fields(entry, "kind", "tree", "leaf", "quantity", "value")
        return Split(Node(typed(tree, int), typed(leaf, int)), _index(quantity, quantities), number(value))
    kind, coarse, end, anchor, region, local, border, dual = fields(
        entry, "kind", "coarse", "end", "anchor", "region", "local", "border", "dual"
    )
    if kind != "claim":
        raise ValueError(f"unknown kind of entry {kind!r}")
    local, border = _read_pairs(local, quantities), _read_pairs(border, quantities)
    region, end = _region(region, quantities), _read_end(end, quantities)
    return Claim(typed(coarse, bool), region, end, number(anchor), local, border, unpacked(dual, None))


def _write_pairs(pairs: Sequence[Pair]) -> list[int]:
    return [_ONE if end is None else int(end.number) for pair in pairs for end in pair]


def _read_pairs(entry: Any, quantities: int) -> list[Pair]:
    sides = typed(entry, list)
    return [
        (_read_end(first, quantities), None if typed(second, int) == _ONE else _read_end(second, quantities))
        for first, second in zip(sides[::2], sides[1::2], strict=True)
    ]


def _read_end(number: Any, quantities: int) -> End:
    return End.numbered(_index(number, 2 * quantities))


def _index(value: Any, count: int) -> int:
    if not 0 <= typed(value, int) < count:
        raise ValueError(f"the index {value} is out of range")
    return int(value)


def _region(entry: Any, quantities: int | None) -> np.ndarray:
    region = unpacked(entry, quantities, 2)
    if np.isnan(region).any():
        raise ValueError("a region has an end that is not a number")
    return region
