"""The steps that prove a result's gains and damping ratios, for the exact checker."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from momentsos.algebra import Polynomial
from momentsos.proofs import RangeProof
from momentsos.ranges import shortened

from ...equations.derived.ratios import stated_ratio
from ...equations.energy.problem import EnergyFormulation
from ...equations.proof import Proof
from ...model.expressions import parameter
from ...model.task import Task
from ...search.energy.resuming import RatioSearch
from ..energy import instruments_of, write_search
from .instruments import explicit_hints
from .statements import ratio_quantities


def searches_from(proof: Proof, task: Task, searches: Sequence[RatioSearch]) -> dict[str, RatioSearch]:
    """Those that went on from this proof, by the checker's names for their ratios."""
    own = [search for search in searches if search.parent is proof and search.steps.entries]
    return {
        name: search
        for name, ratio in (_named_ratios(task, proof.output) if own else ())
        for search in own
        if len(search.ratios) == 1 and all(map(np.array_equal, search.ratios[0].terms, ratio.terms))
    }


def _named_ratios(task: Task, output: int) -> Iterator[tuple[str, Polynomial]]:
    structure = task.structure
    for group in structure.groups_of(output):
        if group.alpha[0] not in task.constraints.listed:  # An integrator has neither.
            continue
        alpha = [parameter(structure.names[i]) for i in group.alpha]
        for j, beta in group.betas.items():
            yield (
                structure.label("dc_gain", output, j),
                stated_ratio(task, structure.names[beta[0]], alpha[0]),
            )
        if group.order == 2:
            channel = None if structure.common_denominator else next(iter(group.betas))
            name = structure.label("square of damping", output, channel)
            yield name, stated_ratio(task, alpha[1] ** 2, 4 * alpha[0])


def add_ratios(
    proof: Proof, task: Task, searches: Mapping[str, RatioSearch]
) -> tuple[Proof, list[RangeProof]]:
    """A stated proof with these searches in its statement, and their steps as they were written."""
    if proof.statement is None or not searches:
        return proof, []
    ratios, written = dict[str, Any](), []
    for name, search in searches.items():
        formulation = proof.formulation(task, [(top, bottom) for top, bottom in search.ratios])
        (quantity,), wanted = formulation.table.extra, np.zeros(search.start.shape, bool)
        wanted[quantity] = True
        written.append(
            shortened(search.steps, formulation, wanted, lambda *_: None, search.start) or search.steps
        )
        quantities = ratio_quantities(formulation, {quantity: name}, len(proof.region))
        assert isinstance(formulation, EnergyFormulation)
        hints = explicit_hints(formulation.lifting, instruments_of(written[-1]))
        ratios[name] = {"quantities": quantities, "hints": hints, **write_search(written[-1])}
    return replace(proof, statement={**proof.statement, "ratios": ratios}), written
