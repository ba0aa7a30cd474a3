"""The certificates of the method "cs-tssos" as plain arrays, and their check against a task.

The paper's problem is built anew from the ranges that the default method's proof gives. A saved
certificate contributes only monomials and multipliers, which can make a bound weak but never false.
"""

from dataclasses import dataclass

import numpy as np

import momentsos as ms
from momentsos.algebra import offsets, positions
from momentsos.conic import Blocks, Layout, Multiples
from momentsos.problems import NO_PRODUCTS, Constraints, find_discrete
from momentsos.proofs import intersect, is_empty, proved_bound, proves_empty

from ...outcome.outcome import Result
from ...paper.method import Details
from ...search.rechecking import TOLERANCE
from .problem import PaperProblem, build

SIDES = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class EndProof:
    """One end with its sum of squares. A monomial is a row of variables, counted from 1 and padded with 0.

    Attributes
    ----------
    name, side : str
        The parameter, and "lower" or "upper".
    value : float
        The end; the opposite infinity where the claim is that nothing is feasible.
    blocks : ndarray
        A row (constraint, side) for each Gram matrix.
    bases : ndarray
        The monomials of all blocks, one after another.
    multiples : ndarray
        A row for each multiplier of an equality: the constraint, then the monomial.
    dual : ndarray
    """

    name: str
    side: str
    value: float
    blocks: np.ndarray
    bases: np.ndarray
    multiples: np.ndarray
    dual: np.ndarray


@dataclass(frozen=True, eq=False)
class SavedDetails:
    """`Result.details` of a loaded "cs-tssos" result."""

    ends: tuple[EndProof, ...]


def end_proofs(result: Result) -> tuple[EndProof, ...]:
    """The proof of each end that the relaxation bounded."""
    if not isinstance(result.details, Details):
        return result.details.ends if isinstance(result.details, SavedDetails) else ()
    proofs = []
    for (name, side), end in result.details.ends.items():
        if end.certificate is not None and end.value != (-np.inf if side == "lower" else np.inf):
            layout, dual = end.certificate.decomposition.layout, end.certificate.decomposition.dual
            blocks, rows = layout.blocks, layout.multiples
            bases, factors = (positions(x.monomials, layout.constraints.ids) + 1 for x in (blocks, rows))
            table = np.column_stack([blocks.constraint, blocks.sides])
            multiples = np.column_stack([rows.constraint, factors])
            proofs.append(EndProof(name, side, end.value, table, bases, multiples, dual))
    return tuple(proofs)


def relaxed_intervals(survey: Result, proofs: tuple[EndProof, ...]) -> np.ndarray | None:
    """The rows of `Result.outer` from these ends and the priors; None if nothing is feasible.

    `survey.outer` must be proved. An end that its certificate does not prove raises ValueError.
    """
    structure, constraints = survey.task.structure, survey.task.constraints
    names = structure.row_names
    rows = np.column_stack([constraints.lower, constraints.upper])
    rows = intersect(rows, np.column_stack(ms.Box.of().enclose(constraints.values)))
    constant = [-np.inf, np.inf] if structure.offset else [0.0, 0.0]
    rows = np.vstack([rows, np.tile(constant, (structure.shape[0], 1))])
    if not proofs:
        return rows
    paper = build(survey)
    if paper.ranges is None:
        raise ValueError("the ranges on which the certificates rest are not proved")
    box = ms.implied_ranges(paper.problem, paper.ranges)
    for proof in proofs:
        side, proved = SIDES.index(proof.side), _proved_end(proof, paper, box)
        sign, slack = 1 - 2 * side, TOLERANCE * paper.quantities[proof.name].scale
        if not sign * proved + slack >= sign * proof.value:
            raise ValueError(
                f"the {proof.side} end of {proof.name} is stated as {proof.value:.15g}, but its "
                f"certificate gives {proved:.15g}"
            )
        if sign * proof.value == np.inf:
            return None
        row = names.index(proof.name)
        rows[row, side] = sign * max(sign * rows[row, side], min(sign * proof.value, sign * proved))
    return None if is_empty(rows) else rows


def _proved_end(proof: EndProof, paper: PaperProblem, box: ms.Box) -> float:
    quantity, sign = paper.quantities[proof.name], 1 if proof.side == "lower" else -1
    objective = sign * quantity.objective
    assembly = _layout(proof, paper.problem).assemble(objective.terms.monomials)
    if sign * proof.value == np.inf and proves_empty(assembly, proof.dual, box):
        return proof.value
    bound = proved_bound(assembly, objective, proof.dual, box)
    if not np.isfinite(bound):
        return -sign * np.inf
    return float(ms.Box.of().enclose(quantity.centre + ms.constant(sign * bound) * quantity.scale)[sign < 0])


def _layout(proof: EndProof, problem: ms.Problem) -> Layout:
    """A free multiplier is sound only on an equality, so the numbers of the constraints are checked."""
    constraints = Constraints(problem, find_discrete(problem.equalities), NO_PRODUCTS)
    ids, (owners, sides) = np.append(0, constraints.ids), proof.blocks.T
    equalities, factors = proof.multiples[:, 0], proof.multiples[:, 1:]
    sound = (owners < constraints.first_equality).all() and (equalities >= constraints.first_equality).all()
    rows = len(equalities) + sum(side * (side + 1) // 2 for side in sides.tolist())
    if not (sound and sides.all() and sides.sum() == len(proof.bases) and rows == len(proof.dual)):
        raise ValueError(f"the certificate for the {proof.side} end of {proof.name} is of another problem")
    bases, factors = (-np.sort(-ids[table], axis=1) for table in (proof.bases, factors))
    blocks = Blocks(np.full(len(sides), -1), owners, offsets(sides), bases, np.zeros(len(bases), np.int64))
    return Layout(constraints, Multiples(equalities, factors), blocks)
