"""Chordal extensions of graphs, and their maximal cliques (Blair and Peyton, 1993).

A graph is a symmetric sparse matrix without a diagonal. Cliques come in an order with the running
intersection property: what a clique shares with the earlier ones lies within one of them, its parent.
"""

import heapq
from itertools import combinations

import numpy as np
import scipy.sparse

from ..algebra.sets import Sets
from ..runtime.jit import kernel

# networkx's heuristics take a time that grows with the square of the number of vertices, or faster.
_NETWORKX_VERTICES = 500


def build_graph(sets: Sets, vertices: int) -> scipy.sparse.csr_array:
    """The graph in which each set is a clique."""
    incidence = sets.take(np.flatnonzero(sets.sizes > 1)).incidence(vertices)
    pairs = (incidence.T @ incidence).tocoo()
    upper = pairs.row < pairs.col
    return graph_from_edges(pairs.row[upper], pairs.col[upper], vertices)


def graph_from_edges(first: np.ndarray, second: np.ndarray, vertices: int) -> scipy.sparse.csr_array:
    """The graph with these edges."""
    return Sets.from_pairs(np.append(first, second), np.append(second, first), vertices).incidence(vertices)


def maximal_cliques(graph: scipy.sparse.csr_array) -> Sets | None:
    """The maximal cliques of a chordal graph, or None if it is not chordal."""
    count = graph.shape[0]
    neighbours = Sets(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    order = _maximum_cardinality_order(*neighbours)
    rank = np.argsort(order)
    late, early = rank[neighbours.owners], rank[neighbours.members]
    earlier = Sets.from_pairs(late[early < late], early[early < late], count)
    # Chordal: the earlier neighbours of a vertex are all neighbours of the last among them.
    last = earlier.members[earlier.starts[1:][earlier.owners] - 1]
    if not (earlier.holds(last, earlier.members) | (earlier.members == last)).all():
        return None
    # A clique is complete where the next vertex has no more earlier neighbours than this one.
    ends = np.flatnonzero(np.append(np.diff(earlier.sizes), 0)[:count] <= 0)
    rest = earlier.take(ends)
    owners = np.append(rest.owners, np.arange(len(ends)))
    return Sets.from_pairs(owners, order[np.append(rest.members, ends)], len(ends))


def chordal_cliques(graph: scipy.sparse.csr_array, extension: str) -> Sets:
    """The maximal cliques of the graph, after a "min_degree" or "min_fill" extension if it needs one."""
    cliques = maximal_cliques(graph)
    if cliques is None:
        small = graph.shape[0] <= _NETWORKX_VERTICES
        bags = (_decompose_with_networkx if small else _decompose_greedily)(graph, extension == "min_fill")
        cliques = maximal_cliques(build_graph(Sets.from_lists(bags), graph.shape[0]))
        assert cliques is not None, "the bags of a tree decomposition make a chordal graph"
    return cliques


def find_parents(cliques: Sets) -> np.ndarray | None:
    """The parent of each clique, or −1 where it shares nothing; None if the running intersection fails."""
    owners, members = cliques.owners, cliques.members
    first = np.full(members.max(initial=0) + 1, cliques.total)
    np.minimum.at(first, members, owners)
    shared, found = first[members] < owners, np.full(cliques.total, -1)
    np.maximum.at(found, owners[shared], first[members[shared]])
    return found if cliques.holds(found[owners[shared]], members[shared]).all() else None


def merge_cliques(cliques: Sets, share: float | None) -> Sets:
    """Merge each clique into its parent where they have at least `share` of their union in common."""
    if share is None:
        return cliques
    tree = find_parents(cliques)
    if tree is None:
        raise ValueError("cliques can be merged only if they have the running intersection property")
    members, home = [set(clique.tolist()) for clique in cliques.lists()], list(range(cliques.total))
    for child in np.flatnonzero(tree >= 0).tolist():
        parent = home[tree[child]]
        common = len(members[child] & members[parent])
        if common >= share * (len(members[child]) + len(members[parent]) - common):
            members[parent] |= members[child]
            home[child] = parent
    return Sets.from_lists(clique for i, clique in enumerate(members) if home[i] == i)


def _decompose_with_networkx(graph: scipy.sparse.csr_array, by_fill: bool) -> list[set[int]]:
    import networkx
    from networkx.algorithms.approximation import treewidth_min_degree, treewidth_min_fill_in

    plain = networkx.empty_graph(graph.shape[0])
    plain.add_edges_from(np.transpose(graph.nonzero()).tolist())
    return list((treewidth_min_fill_in if by_fill else treewidth_min_degree)(plain)[1])


def _decompose_greedily(graph: scipy.sparse.csr_array, by_fill: bool) -> list[set[int]]:
    """Eliminate the cheapest vertex again and again, revising only the costs of its neighbours."""
    neighbours = [set(row.tolist()) for row in np.split(graph.indices, graph.indptr[1:-1])]

    def cost(vertex: int) -> int:
        around = neighbours[vertex]
        if not by_fill:
            return len(around)
        if len(around) > 64:  # Counting the missing edges around a hub would take longer than all the rest.
            return len(around) ** 2
        return sum(b not in neighbours[a] for a, b in combinations(around, 2))

    costs = [cost(vertex) for vertex in range(len(neighbours))]
    heap, bags = sorted(zip(costs, range(len(costs)), strict=True)), []
    while heap:
        price, vertex = heapq.heappop(heap)
        if price != costs[vertex]:
            continue
        around, costs[vertex] = neighbours[vertex], -1
        bags.append(around | {vertex})
        for other in around:
            neighbours[other] |= around
            neighbours[other] -= {other, vertex}
        for other in around:
            costs[other] = cost(other)
            heapq.heappush(heap, (costs[other], other))
    return bags


@kernel
def _maximum_cardinality_order(starts: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Always visit the vertex with the most visited neighbours, and the lowest of those."""
    count = len(starts) - 1
    seen, order, visited = np.zeros(count, np.int64), np.empty(count, np.int64), 0
    heap = list(range(count))  # A key is vertex − seen·count.
    while visited < count:
        vertex = heapq.heappop(heap) % count
        if seen[vertex] < 0:
            continue
        order[visited], seen[vertex] = vertex, -1
        visited += 1
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            if seen[other] >= 0:
                seen[other] += 1
                heapq.heappush(heap, other - seen[other] * count)
    return order
