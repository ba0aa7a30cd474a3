"""The full bases of each clique's moment and localizing matrices, and the multipliers of its equalities."""

import numpy as np

from ..algebra import monomials as mono
from ..algebra.sets import group_by, spans
from ..algebra.terms import offsets
from ..conic.layout import Blocks, Layout, Multiples
from ..problems.constraints import Constraints
from .cliques import Cliques, Placement


def basis_sizes(variables: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """How many monomials there are in so many variables up to these degrees, as floats."""
    sizes = np.ones(len(variables))
    with np.errstate(over="ignore"):
        for k in range(1, min(int(degrees.max(initial=0)), 10_000) + 1):
            sizes = np.where(k <= degrees, np.round(sizes * (variables + k) / k), sizes)
    return sizes


def list_bases(
    constraints: Constraints, cliques: Cliques, which: np.ndarray, degrees: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The monomials of each clique which[i] up to degrees[i]: where each list starts, and all of them."""
    counts = cliques.variables.sizes[which]
    starts = offsets(basis_sizes(counts, degrees).astype(np.int64))
    out = np.zeros((starts[-1], degrees.max(initial=0)), np.int64)
    for group in group_by(counts, degrees):
        degree = int(degrees[group[0]])
        if degree:
            found = mono.dense_basis(constraints.ids[cliques.variables.table(which[group])], degree)
            out[starts[group, None] + np.arange(found.shape[1]), :degree] = found
    if not len(constraints.discrete.ids):
        return starts, out
    lowest = (constraints.discrete.monomials(out) == out).all(axis=1)
    return offsets(lowest)[starts], out[lowest]


def moment_blocks(constraints: Constraints, cliques: Cliques, orders: np.ndarray) -> Blocks:
    """The moment matrix of each clique at these orders."""
    each = np.arange(cliques.variables.total)
    starts, monomials = list_bases(constraints, cliques, each, orders)
    return Blocks(each, np.zeros_like(each), starts, monomials, np.zeros(len(monomials), np.int64))


def multiplier_degrees(constraints: Constraints, cliques: Cliques, placement: Placement) -> np.ndarray:
    """The degree of each placed inequality's basis, and of each equality's multipliers."""
    room = 2 * cliques.orders[placement.clique] - constraints.degrees[placement.constraint]
    degrees = np.where(placement.constraint < constraints.first_equality, room // 2, room)
    return np.where(placement.clique < 0, 0, degrees)


def build_full_layout(constraints: Constraints, cliques: Cliques, placement: Placement) -> Layout:
    """The relaxation with whole blocks (Lasserre, 2001; for matrices, Henrion and Lasserre, 2006)."""
    degrees = multiplier_degrees(constraints, cliques, placement)
    positive = placement.constraint < constraints.first_equality
    starts, monomials = list_bases(constraints, cliques, placement.clique[~positive], degrees[~positive])
    multiples = Multiples.without_repeats(
        np.repeat(placement.constraint[~positive], np.diff(starts)), monomials
    )

    constraint, clique = placement.constraint[positive], placement.clique[positive]
    starts, monomials = list_bases(constraints, cliques, clique, degrees[positive])
    # A matrix constraint repeats the basis for each of its rows.
    sides = constraints.sides[constraint]
    block = np.repeat(np.arange(len(sides)), sides)
    component = np.arange(len(block)) - offsets(sides)[block]
    copy, nodes = spans(starts, block)
    localizing = Blocks(
        clique, constraint, offsets(np.diff(starts) * sides), monomials[nodes], component[copy]
    )
    return Layout(constraints, multiples, moment_blocks(constraints, cliques, cliques.orders) + localizing)
