"""The proofs of the default method in a saved result."""

from dataclasses import replace
from typing import Any

import numpy as np

from momentsos.proofs import Ball

from ..equations.equation import Granted
from ..equations.joint_proof import JointProof
from ..equations.proof import Proof
from ..model.task import Task
from ..search.charts import CentredChart
from .steps import index, read_ball, read_region, read_step, write_ball, write_step
from .values import fields, from_runs, number, numbers, optional, packed, runs_of, typed, unpacked

MOST_ORDER = 10
"""Of a relaxation."""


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
        "ball": write_ball(proof.ball),
        "entries": [write_step(entry) for entry in proof.entries],
        "region": packed(proof.region),
        "widening": float(proof.widening),
        **({} if proof.excerpt is None else {"excerpt": runs_of(proof.excerpt.tolist())}),
        **({"others": list(map(write_proof, proof.others))} if proof.others else {}),
        **({"restless": True} if proof.restless else {}),
        **({} if proof.offset is None else {"offset": list(map(float, proof.offset))}),
        **({"cuts": runs_of(list(proof.cuts))} if proof.cuts else {}),
        **({} if proof.granted is None else {"granted": _write_granted(proof.granted)}),
        **({} if proof.statement is None else {"statement": proof.statement}),
    }


def read_proof(entry: Any, output: int, samples: int) -> Proof:
    """The proof for one output. Its indices are in range and its regions hold no NaN; it is not followed."""
    entry, (complement, runs, others) = optional(entry, chart_complement=None, excerpt=None, others=[])
    entry, (restless, offset, statement) = optional(entry, restless=False, offset=None, statement=None)
    entry, (cuts, granted) = optional(entry, cuts=[], granted=None)
    stated, rate, order, matrix, unknowns, ball, entries, region, widening = fields(
        entry, "output", "rate", "order", "chart", "chart_unknowns", "ball", "entries", "region", "widening"
    )
    if typed(stated, int) != output:
        raise ValueError(f"the proof in the place of output {output + 1} is for output {stated + 1}")
    if not (number(rate) > 0 and 1 <= typed(order, int) <= MOST_ORDER):
        raise ValueError("a proof's rate or order is out of range")
    chart = CentredChart(
        unpacked(matrix, None, None),
        *(None if array is None else unpacked(array, None, None) for array in (unknowns, complement)),
    )
    region = read_region(region, None)
    steps = tuple(read_step(step, len(region), samples) for step in typed(entries, list))
    if any("others" in typed(other, dict) for other in typed(others, list)):
        raise ValueError("a further proof has further proofs of its own")
    further = tuple(read_proof(other, output, samples) for other in others)
    if (offset is not None or granted is not None) if typed(restless, bool) else cuts != []:
        raise ValueError("only a restless proof has cuts, and it takes nothing for granted")
    premises = restless, None if offset is None else (number(offset[0]), float(numbers(offset, 2)[1]))
    stated = output, float(rate), chart, order, float(number(widening))
    first, excerpt = read_ball(ball, len(chart.matrix), samples), _excerpt(runs, samples)
    proof = Proof(first, steps, region, *stated, excerpt, further, *premises, _statement(statement))
    return replace(proof, cuts=tuple(from_runs(cuts, samples)), granted=_read_granted(granted, samples))


def _write_granted(granted: Granted) -> dict[str, Any]:
    samples, centres, radii = granted
    return {"samples": runs_of(samples.tolist()), "centres": packed(centres), "radii": packed(radii)}


def _read_granted(entry: Any, samples: int) -> Granted | None:
    if entry is None:
        return None
    runs, *bands = fields(entry, "samples", "centres", "radii")
    chosen = np.array(from_runs(runs, samples), int)
    return Granted(chosen, *(unpacked(part, len(chosen)) for part in bands))


def write_joint(proof: JointProof) -> dict[str, Any]:
    """Every field, bit for bit."""
    return {
        "outputs": list(map(int, proof.outputs)),
        "entries": [write_step(entry) for entry in proof.entries],
        "region": packed(proof.region),
        "excerpt": None if proof.excerpt is None else runs_of(proof.excerpt.tolist()),
        **({} if proof.statement is None else {"statement": proof.statement}),
    }


def read_joint(entry: Any, task: Task) -> JointProof:
    """What `write_joint` wrote; it is not followed."""
    (entry, (statement,)), samples = optional(entry, statement=None), len(task.record)
    outputs, entries, region, runs = fields(entry, "outputs", "entries", "region", "excerpt")
    region, chosen = (
        read_region(region, None),
        [index(m, task.structure.shape[0]) for m in typed(outputs, list)],
    )
    if chosen != sorted(set(chosen)):
        raise ValueError("its outputs are out of order")
    steps = tuple(read_step(step, len(region), samples) for step in typed(entries, list))
    return JointProof(Ball({}), steps, region, tuple(chosen), _excerpt(runs, samples), _statement(statement))


def _statement(entry: Any) -> Any:
    return None if entry is None else typed(entry, dict)


def _excerpt(runs: Any, samples: int) -> np.ndarray | None:
    return None if runs is None else np.array(from_runs(runs, samples), int)
