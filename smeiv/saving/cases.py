"""The parts of a saved result that are about unknown delays and outliers."""

from typing import Any

import numpy as np

from ..equations.cases import CaseProof, Fact
from ..equations.energy.problem import EnergyProof
from ..equations.proof import Proof
from ..model.sampling import Case
from ..model.task import Task
from .energy import read_energy_proof, write_energy_proof
from .evidence import read_delays
from .proofs import read_proof, write_proof
from .values import fields, from_runs, numbers, optional, packed, runs_of, typed, unpacked


def write_case(case: Case) -> dict[str, Any]:
    """The delays and outliers of the fits."""
    return {"delays": [low for low, _ in case.delays], "outliers": list(map(runs_of, case.dropped))}


def read_case(entry: Any, task: Task) -> Case:
    """What `write_case` wrote."""
    delays, outliers = fields(entry, "delays", "outliers")
    if len(typed(outliers, list)) != task.structure.shape[0]:
        raise ValueError("each output needs a list of outliers")
    dropped = [from_runs(own, len(task.record), task.outliers) for own in outliers]
    return Case.at(read_delays(delays, task.structure), dropped)


def write_any_proof(proof: Proof | CaseProof) -> dict[str, Any]:
    """An ordinary proof, or the facts about cases."""
    if isinstance(proof, Proof):
        return _write_one(proof)
    facts = [
        {
            "delays": [list(ends) for ends in fact.delays],
            "dropped": runs_of(fact.dropped),
            "box": None if fact.box is None else packed(fact.box),
            "proof": _write_one(fact.proof),
            **_write_rows(fact.stated),
        }
        for fact in proof.facts
    ]
    return {"facts": facts, **_write_rows(proof.stated)}


def read_any_proof(entry: Any, task: Task, output: int) -> Proof | CaseProof:
    """The kind of proof that the task needs. It is not followed."""
    if not task.has_cases:
        return _read_one(entry, task, output)
    (entry, stated), facts, samples = _read_rows(entry, task), [], len(task.record)
    for fact, rows in (_read_rows(fact, task) for fact in typed(*fields(entry, "facts"), list)):
        delays, dropped, box, proof = fields(fact, "delays", "dropped", "box", "proof")
        ends = [numbers(pair, 2).tolist() for pair in typed(delays, list)]
        box = None if box is None else unpacked(box, len(task.structure.names), 2)
        if len(ends) != task.structure.shape[1] or (box is not None and np.isnan(box).any()):
            raise ValueError("a case lacks a delay or a range")
        ranges = tuple((low, high) for low, high in ends)
        facts.append(Fact(ranges, from_runs(dropped, samples), box, _read_one(proof, task, output), rows))
    return CaseProof(output, tuple(facts), stated)


def _write_one(proof: Proof) -> dict[str, Any]:
    return write_energy_proof(proof) if isinstance(proof, EnergyProof) else write_proof(proof)


def _read_one(entry: Any, task: Task, output: int) -> Proof:
    if task.rms is None:
        return read_proof(entry, output, len(task.record))
    return read_energy_proof(entry, output)


def _write_rows(rows: np.ndarray | None) -> dict[str, Any]:
    return {} if rows is None else {"rows": packed(rows)}


def _read_rows(entry: Any, task: Task) -> tuple[dict[str, Any], np.ndarray | None]:
    entry, (rows,) = optional(entry, rows=None)
    return entry, None if rows is None else unpacked(rows, len(task.structure.row_names), 2)
