"""The witnesses and the proofs of a saved result."""

from typing import Any

import numpy as np

from momentsos.proofs import Ball, Claim, Enclose, Entry, Split

from ..model.task import Task
from ..proof.bridging import Bridge
from ..proof.lifting import Chart
from ..proof.paper.ends import SIDES, EndProof
from ..proof.proof import Proof
from ..simulation.model import Model, Witness
from ..simulation.response import simulated_witness
from .values import fields, number, numbers, packed, typed, unpacked

_MOST_ORDER = 10


def write_witness(witness: Witness, task: Task) -> dict[str, Any]:
    """The output is left out, since simulation gives it again; so is an input without noise."""
    return {
        "values": witness.model.values.tolist(),
        "offsets": witness.model.offsets.tolist(),
        "initial_states": [states.tolist() for states in witness.initial_states],
        "input": None if np.array_equal(witness.u, task.bands.u) else packed(witness.u),
    }


def read_witness(entry: Any, task: Task) -> Witness:
    """A witness with its output simulated afresh."""
    values, offsets, states, u = fields(entry, "values", "offsets", "initial_states", "input")
    structure, outputs = task.structure, task.structure.shape[0]
    model = Model(structure, numbers(values, len(structure.names)), numbers(offsets, outputs))
    if model.offsets.any() and not structure.offset:
        raise ValueError("a witness has an offset, but the model has none")
    counts = [sum(g.order for g in structure.groups_of(m)) * (not structure.at_rest) for m in range(outputs)]
    states = tuple(numbers(own, count) for own, count in zip(typed(states, list), counts, strict=True))
    u = task.bands.u if u is None else unpacked(u, *task.bands.u.shape)
    return simulated_witness(model, u, task.bands.steps, states)


def write_proof(proof: Proof) -> dict[str, Any]:
    """Every field, bit for bit."""
    chart = proof.chart
    return {
        "output": int(proof.output),
        "rate": float(proof.rate),
        "order": int(proof.order),
        "chart": packed(chart.matrix),
        "chart_unknowns": None if chart.unknowns is None else packed(chart.unknowns),
        "ball": [{"cone": list(map(int, cone)), "dual": packed(z)} for cone, z in proof.ball.duals.items()],
        "entries": [_write_entry(entry) for entry in proof.entries],
        "region": packed(proof.region),
        "widening": float(proof.widening),
    }


def read_proof(entry: Any, output: int) -> Proof:
    """The proof for one output. Its indices are in range and its regions hold no NaN; it is not followed."""
    stated, rate, order, matrix, unknowns, ball, entries, region, widening = fields(
        entry, "output", "rate", "order", "chart", "chart_unknowns", "ball", "entries", "region", "widening"
    )
    if typed(stated, int) != output:
        raise ValueError(f"the proof in the place of output {output + 1} is for output {stated + 1}")
    if not (number(rate) > 0 and 1 <= typed(order, int) <= _MOST_ORDER):
        raise ValueError("a proof's rate or order is out of range")
    chart = Chart(unpacked(matrix, None, None), None if unknowns is None else unpacked(unknowns, None, None))
    duals = {}
    for piece in typed(ball, list):
        cone, dual = fields(piece, "cone", "dual")
        duals[tuple(_index(i, max(len(chart.matrix), 2)) for i in typed(cone, list))] = unpacked(dual, None)
    region = _region(region, None)
    steps = tuple(_read_entry(step, len(region)) for step in typed(entries, list))
    return Proof(output, float(rate), chart, order, Ball(duals), steps, region, float(number(widening)))


def write_end(proof: EndProof) -> dict[str, Any]:
    """An end of the method "cs-tssos". Its value is null where the claim is that nothing is feasible."""
    value = float(proof.value) if np.isfinite(proof.value) else None
    arrays = {name: packed(getattr(proof, name)) for name in ("blocks", "bases", "multiples", "dual")}
    return {"name": proof.name, "side": proof.side, "value": value, **arrays}


def read_end(entry: Any) -> EndProof:
    """The end that `write_end` wrote; it is not checked."""
    name, side, value, blocks, bases, multiples, dual = fields(
        entry, "name", "side", "value", "blocks", "bases", "multiples", "dual"
    )
    value = (np.inf, -np.inf)[SIDES.index(side)] if value is None else number(value)
    tables = unpacked(blocks, None, 2), unpacked(bases, None, None), unpacked(multiples, None, None)
    for table in tables:
        whole = (table >= 0) & (table < 2**31) & (table == np.floor(table))
        if not whole.all() or table.shape[1] > 2 * _MOST_ORDER + 1:
            raise ValueError("a certificate's table of indices is out of range")
    blocks, bases, multiples = (table.astype(np.int64) for table in tables)
    return EndProof(typed(name, str), side, value, blocks, bases, multiples, unpacked(dual, None))


def _write_entry(entry: Entry | Bridge) -> dict[str, Any]:
    if isinstance(entry, Bridge):
        return {"kind": "bridge"}
    if isinstance(entry, Enclose):
        return {"kind": "enclose"}
    if isinstance(entry, Split):
        place = {"tree": int(entry.tree), "leaf": int(entry.leaf), "quantity": int(entry.quantity)}
        return {"kind": "split", **place, "value": float(entry.value)}
    return {
        "kind": "claim",
        "coarse": bool(entry.coarse),
        "end": int(entry.end),
        "anchor": float(entry.anchor),
        "region": packed(entry.region),
        "local": entry.local.ravel().tolist(),
        "border": entry.border.ravel().tolist(),
        "dual": packed(entry.dual),
    }


def _read_entry(entry: Any, quantities: int) -> Entry | Bridge:
    if entry == {"kind": "bridge"}:
        return Bridge()
    if entry == {"kind": "enclose"}:
        return Enclose()
    if typed(entry, dict).get("kind") == "split":
        _, tree, leaf, quantity, value = fields(entry, "kind", "tree", "leaf", "quantity", "value")
        return Split(typed(tree, int), typed(leaf, int), _index(quantity, quantities), number(value))
    kind, coarse, end, anchor, region, local, border, dual = fields(
        entry, "kind", "coarse", "end", "anchor", "region", "local", "border", "dual"
    )
    if kind != "claim":
        raise ValueError(f"unknown kind of entry {kind!r}")
    local, border = (
        np.array([_index(side, 2 * quantities, -1) for side in typed(sides, list)], int).reshape(-1, 2)
        for sides in (local, border)
    )
    region, end = _region(region, quantities), _index(end, 2 * quantities)
    return Claim(typed(coarse, bool), region, end, number(anchor), local, border, unpacked(dual, None))


def _index(value: Any, count: int, least: int = 0) -> int:
    if not least <= typed(value, int) < count:
        raise ValueError(f"the index {value} is out of range")
    return int(value)


def _region(entry: Any, quantities: int | None) -> np.ndarray:
    region = unpacked(entry, quantities, 2)
    if np.isnan(region).any():
        raise ValueError("a region has an end that is not a number")
    return region
