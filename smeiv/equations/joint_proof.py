"""The proof that narrows the ranges of several outputs together, after each has a proof of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from momentsos.algebra import is_empty
from momentsos.proofs import RangeProof

from ..model.task import Task
from .cases import CaseProof
from .joint import JointFormulation
from .proof import Proof, common_ranges, ranges_of


@dataclass(frozen=True, eq=False)
class JointProof(RangeProof):
    """The steps of a range search on a `JointFormulation`. Its ball is not used.

    Attributes
    ----------
    outputs : tuple of int
    excerpt, statement
        As in a `Proof`.
    """

    outputs: tuple[int, ...]
    excerpt: np.ndarray | None = None
    statement: Mapping[str, Any] | None = None

    def formulation(self, task: Task, proofs: Sequence[Proof | CaseProof | None]) -> JointFormulation:
        """The problem that the steps are about. The regions of these proofs must have been checked."""
        if (own := own_proofs(proofs, self.outputs)) is None:
            raise ValueError("it needs two outputs or more, each with finite ranges of its own")
        return joint_formulation(task, own, self.excerpt)


def own_proofs(proofs: Sequence[Proof | CaseProof | None], outputs: Sequence[int]) -> list[Proof] | None:
    """Those of two outputs or more; None unless each has bounded its variables, for the task's own bounds."""
    found = [
        proof
        for m in outputs
        if m < len(proofs) and isinstance(proof := proofs[m], Proof)
        if proof.widening == 1 and not proof.restless
        if np.isfinite(proof.region[: len(proof.chart.matrix) - 1]).all()
    ]
    return found if 1 < len(found) == len(outputs) else None


def joint_formulation(task: Task, proofs: Sequence[Proof], excerpt: np.ndarray | None) -> JointFormulation:
    """The outputs of these proofs together, on these samples."""
    parts = [replace(proof, excerpt=excerpt).formulation(task) for proof in proofs]
    return JointFormulation.of(parts, [proof.region for proof in proofs])


def joint_ranges(formulation: JointFormulation, region: np.ndarray) -> np.ndarray | None:
    """As `ranges_of`, for all of its outputs."""
    if is_empty(region):
        return None
    return common_ranges(list(map(ranges_of, formulation.parts, formulation.split(region))))
