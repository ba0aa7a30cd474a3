"""Term sparsity (Wang, Magron and Lasserre, 2021; with cliques, Wang, Magron, Lasserre and Mai, 2022).

The first support holds the monomials of all polynomials and the squares of the basis monomials. Two
nodes b and c of a block for g are joined when b·c·a is in the support for some monomial a of g, and an
equality h keeps the multiplier m when some m·a is. The next support is every moment then in use.
"""

from itertools import count

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..algebra import monomials as mono
from ..algebra.monomials import find_slot, merge, table_size
from ..algebra.sets import Sets, spans
from ..conic.layout import Blocks, Layout, Multiples
from ..problems.discrete import lower_powers
from ..runtime.jit import kernel
from ..solvers.memory import check_memory, require_memory
from .chordal import chordal_cliques, graph_from_edges, merge_cliques
from .options import Options


def build_term_layout(full: Layout, objective: np.ndarray, options: Options) -> tuple[Layout, int]:
    """The layout at the term order of `options`, and the least term order that gives it."""
    constraints, blocks = full.constraints, full.blocks
    basis = blocks.monomials[blocks.constraint[blocks.owners] == 0]
    squares = constraints.discrete.monomials(mono.products(basis, basis))
    support = mono.index(mono.join([mono.ONE, objective, constraints.terms.monomials, squares]))[0]
    layout, pairs = full, (blocks.sides.astype(float) ** 2).sum() / 2
    task = f"searching the term graphs of bases of up to {blocks.sides.max():,} monomials"
    require_memory(pairs, options.memory_limit, task, "lower the order, or use correlative=True")
    for step in count(1):
        first, second = _list_edges(full, support)
        if options.term == "block":
            graph = graph_from_edges(first, second, len(blocks.owners))
            total, labels = connected_components(graph, directed=False)
            nodes = Sets.from_pairs(labels, np.arange(len(labels)), total)
        else:
            nodes = _extend_chordally(blocks, first, second, options)
        previous, layout = (
            layout,
            Layout(constraints, _select_multiples(full, support), blocks.split(nodes)).sorted(),
        )
        # Each step's blocks hold those of the step before, so equal sizes mean equal blocks.
        if step > 1 and _fingerprint(layout) == _fingerprint(previous):
            return previous, step - 1
        if step == options.term_order:
            break
        check_memory(layout.blocks.sides, None, options.memory_limit)
        support = layout.assemble(support).moments
    return layout, step


def _fingerprint(layout: Layout) -> tuple[int, bytes, bytes]:
    blocks = layout.blocks
    return (
        len(layout.multiples.constraint),
        blocks.starts.tobytes(),
        np.sort(blocks.monomials, axis=0).tobytes(),
    )


def _select_multiples(full: Layout, support: np.ndarray) -> Multiples:
    constraints, multiples = full.constraints, full.multiples
    row, term = spans(constraints.terms.starts, constraints.starts[multiples.constraint])
    products = mono.products(multiples.monomials[row], constraints.terms.monomials[term])
    found = mono.lookup(constraints.discrete.monomials(products), support) >= 0
    return multiples.take(np.bincount(row[found], minlength=len(multiples.constraint)) > 0)


def _extend_chordally(blocks: Blocks, first: np.ndarray, second: np.ndarray, options: Options) -> Sets:
    """Extend each block's graph. Like cliques mostly have the same graph, which is then extended once."""
    owners = blocks.owners[first]
    edges = np.stack([first, second], axis=1) - blocks.starts[owners, None]
    ends = np.searchsorted(owners, np.arange(len(blocks.starts))).tolist()
    alike: dict[tuple[int, bytes], list[int]] = {}
    for block, side in enumerate(blocks.sides.tolist()):
        alike.setdefault((side, edges[ends[block] : ends[block + 1]].tobytes()), []).append(block)
    parts = []
    for (side, _), group in alike.items():
        own = edges[ends[group[0]] : ends[group[0] + 1]]
        cliques = chordal_cliques(graph_from_edges(own[:, 0], own[:, 1], side), options.extension)
        cliques = merge_cliques(cliques, options.merge_blocks)
        copies = cliques.take(np.tile(np.arange(cliques.total), len(group)))
        parts.append(
            Sets(copies.starts, copies.members + np.repeat(blocks.starts[group], len(cliques.members)))
        )
    return Sets.joined(parts)


def _list_edges(full: Layout, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    constraints, blocks = full.constraints, full.blocks
    width = max(support.shape[1], 2 * blocks.monomials.shape[1] + constraints.terms.monomials.shape[1])
    edges = _find_edges(
        blocks.starts,
        np.ascontiguousarray(blocks.monomials),
        blocks.components,
        constraints.starts[blocks.constraint],
        constraints.sides[blocks.constraint],
        constraints.terms.starts,
        constraints.terms.monomials,
        mono.resize(support, width),
        constraints.discrete.ids,
        constraints.discrete.binary,
    )
    return edges[0::2], edges[1::2]


@kernel
def _find_edges(
    starts: np.ndarray,
    nodes: np.ndarray,
    components: np.ndarray,
    first_entries: np.ndarray,
    sides: np.ndarray,
    term_starts: np.ndarray,
    terms: np.ndarray,
    support: np.ndarray,
    discrete: np.ndarray,
    binary: np.ndarray,
) -> np.ndarray:
    slots = np.full(table_size(len(support)), -1, np.int32)
    mask = len(slots) - 1
    for i in range(len(support)):
        slots[find_slot(support, i, support, slots, mask)] = i
    work, edges = np.zeros((2, support.shape[1]), np.int64), []
    for block in range(len(sides)):
        for j in range(starts[block], starts[block + 1]):
            for i in range(starts[block], j):
                entry = first_entries[block] + components[i] * sides[block] + components[j]
                merge(nodes, i, nodes, j, work, 0)
                for term in range(term_starts[entry], term_starts[entry + 1]):
                    merge(work, 0, terms, term, work, 1)
                    if len(discrete):
                        lower_powers(work, 1, discrete, binary)
                    if slots[find_slot(work, 1, support, slots, mask)] >= 0:
                        edges.append(i)
                        edges.append(j)
                        break
    return np.array(edges, np.int64)
