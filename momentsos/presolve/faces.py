"""Facial reduction: restore a strict interior where equalities destroy it.

If a block's basis spans h·m for an equality h, and the equality rows make E[g·(h·m)²] zero, then the
coefficients v of h·m lie in the block's kernel at every feasible point. The block is then positive
semidefinite exactly when block·v = 0 and it is so without one of the nodes of v.
"""

import numpy as np
import scipy.linalg

from ..algebra import monomials as mono
from ..algebra.sets import Sets, group_by, spans
from ..conic.layout import Layout, Multiples, tag_monomials
from ..sparsity.bases import list_bases
from ..sparsity.cliques import Cliques, Placement


def reduce_faces(layout: Layout, cliques: Cliques, placement: Placement) -> Layout:
    """Drop a node for each such kernel vector, and add whichever rows of block·v = 0 are missing."""
    constraints, blocks, multiples = layout.constraints, layout.blocks, layout.multiples
    terms, lowest = constraints.terms, constraints.discrete.monomials
    block, component, equality, factor = _list_candidates(layout, cliques, placement)
    if not len(block):
        return layout

    # The node of each term of each candidate h·m.
    vector, term = spans(terms.starts, constraints.starts[equality])
    products = lowest(mono.products(factor[vector], terms.monomials[term]))
    table = tag_monomials(blocks.owners, tag_monomials(blocks.components, blocks.monomials))
    node = mono.lookup(tag_monomials(block[vector], tag_monomials(component[vector], products)), table)

    def rows_times(vectors: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers of h that make up entry `nodes` of block·v, and the vector of each."""
        ends = np.sort([component[vectors], blocks.components[nodes]], axis=0)
        pair, index = spans(terms.starts, constraints.entries(blocks.constraint[block[vectors]], *ends))
        partial = mono.products(factor[vectors], blocks.monomials[nodes])
        return vectors[pair], lowest(mono.products(partial[pair], terms.monomials[index]))

    good = np.bincount(vector[node < 0], minlength=len(block)) == 0
    owner, needed = rows_times(vector[good[vector]], node[good[vector]])
    present = mono.lookup(
        tag_monomials(equality[owner], needed), tag_monomials(multiples.constraint, multiples.monomials)
    )
    good[owner[present < 0]] = False
    if not good.any():
        return layout
    which, nodes = spans(blocks.starts, block[good])
    owner, added = rows_times(np.flatnonzero(good)[which], nodes)
    multiples = Multiples.without_repeats(
        np.append(multiples.constraint, equality[owner]),
        mono.trim(mono.join([multiples.monomials, added])),
    )

    keep, degrees = np.ones(len(blocks.owners), bool), mono.degrees(blocks.monomials)
    entries = np.flatnonzero(good[vector] & (degrees[node] > 0))  # The monomial 1 always stays.
    for group in group_by(block[vector[entries]]):
        own = entries[group]
        keep[_choose_pivots(vector[own], node[own], terms.coefficients[term[own]], degrees)] = False
    return Layout(constraints, multiples, blocks.select(keep))


def _list_candidates(layout: Layout, cliques: Cliques, placement: Placement) -> tuple[np.ndarray, ...]:
    """Each block and component, with each equality h and monomial m of its clique that fit its degree."""
    constraints, blocks = layout.constraints, layout.blocks
    room = cliques.orders[placement.clique] - constraints.degrees[placement.constraint]
    chosen = (placement.constraint >= constraints.first_equality) & (placement.clique >= 0) & (room >= 0)
    starts, factors = list_bases(constraints, cliques, placement.clique[chosen], room[chosen])
    equality, clique = (
        np.repeat(x[chosen], np.diff(starts)) for x in (placement.constraint, placement.clique)
    )
    by_clique = Sets.from_pairs(clique, np.arange(len(clique)), cliques.variables.total)
    parts = Sets.from_pairs(blocks.owners, blocks.components, len(blocks.sides))
    placed = np.flatnonzero(blocks.clique[parts.owners] >= 0)
    part, index = spans(by_clique.starts, blocks.clique[parts.owners[placed]])
    block, row = parts.owners[placed[part]], by_clique.members[index]
    highest = np.maximum.reduceat(mono.degrees(blocks.monomials), blocks.starts[:-1])
    fits = mono.degrees(factors)[row] + constraints.degrees[equality[row]] <= highest[block]
    return block[fits], parts.members[placed[part[fits]]], equality[row[fits]], factors[row[fits]]


def _choose_pivots(
    vectors: np.ndarray, nodes: np.ndarray, values: np.ndarray, degrees: np.ndarray
) -> np.ndarray:
    """Nodes on which the vectors are independent, as many as their rank, preferring high degrees."""
    rows, (nodes, columns) = np.unique(vectors, return_inverse=True)[1], np.unique(nodes, return_inverse=True)
    matrix, sizes = np.zeros((2, rows.max() + 1, len(nodes)))
    np.add.at(matrix, (rows, columns), values)
    np.add.at(sizes, (rows, columns), np.abs(values))
    weights = 4.0 ** (degrees[nodes] - degrees[nodes].max())
    scaled = matrix * weights / (sizes * weights).max(axis=1, keepdims=True)
    triangular, order = scipy.linalg.qr(scaled, mode="r", pivoting=True)
    return nodes[order[: np.count_nonzero(np.abs(np.diag(triangular)) > 1e-8)]]
