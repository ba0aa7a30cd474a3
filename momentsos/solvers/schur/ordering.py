"""An order of elimination with little fill, and the fronts that it makes (Amestoy, Davis and Duff, 1996).

The Schur complement is a sum of dense *elements*, one for each block or row, on the moments that it holds.
Eliminating a moment joins its elements into a *front*, and leaves a new element on the front's other moments.
The graph itself, which is far larger than the elements, is never written out.
"""

import heapq

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ...algebra.sets import Sets
from ...runtime.jit import kernel

# Elements of a moment that goes last unseen, as each front would otherwise scan them all.
_MIN_HUB_ELEMENTS = 1000
_LOCAL_SHARE = 0.99  # Of the variables. A chain has far fewer that all its links hold.


def connect_locally(elements: Sets, count: int) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """The graph of the elements and then the `count` variables, and which nodes form its largest part.

    The few variables with the most elements get no edges, as they would join the ends of a chain.
    """
    degrees, nodes = np.bincount(elements.members, minlength=count), elements.total + count
    local = degrees[elements.members] <= np.quantile(degrees, _LOCAL_SHARE)
    edges = elements.owners[local], elements.total + elements.members[local]
    graph = scipy.sparse.csr_array((np.ones(len(edges[0])), edges), (nodes, nodes))
    parts = connected_components(graph, directed=False)[1]
    return graph, parts == np.bincount(parts).argmax()


def find_levels(elements: Sets, count: int) -> np.ndarray:
    """For each of `count` variables, the number of steps from one end of the graph to its last element.

    Eliminating level by level sweeps along a chain with one open boundary. The least fill alone starts in
    many places, and its fronts then have a boundary on each side.
    """
    graph, largest = connect_locally(elements, count)
    end = largest.argmax()
    for _ in range(2):
        steps = np.nan_to_num(dijkstra(graph, directed=False, indices=end), posinf=0.0)
        end = steps.argmax()
    levels = np.zeros(count)
    np.maximum.at(levels, elements.members, steps[elements.owners])
    return levels


def order_by_minimum_fill(
    elements: Sets, weights: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, Sets, np.ndarray]:
    """Eliminate variables that stand for `weights` moments each: by level, and then by least estimated fill.

    Returns the front that eliminates each variable, what each front leaves, and its parent or −1. A parent
    comes after its children.
    """
    holders = Sets.from_pairs(elements.members, elements.owners, len(weights))
    hubs = holders.sizes > max(_MIN_HUB_ELEMENTS, 10 * np.sqrt(elements.total))
    weights = np.where(hubs, 0, weights)
    sizes = np.bincount(elements.owners, weights[elements.members], elements.total).astype(np.int64)
    degrees = np.bincount(holders.owners, (sizes[holders.members] - weights[holders.owners]), len(weights))
    largest = np.zeros(len(weights))
    np.maximum.at(largest, holders.owners, sizes[holders.members] - weights[holders.owners])
    spare = np.zeros(len(weights) + 1, np.int64)
    starts, parents = np.append(elements.starts, spare), np.full(elements.total + len(spare), -1)
    homes, scores = np.full(len(weights), -1), (np.minimum(degrees, weights.sum()) ** 2 - largest**2)
    end, members = _eliminate(
        starts,
        elements.members.copy(),
        np.append(sizes, spare),
        parents,
        elements.total,
        holders.starts,
        holders.members,
        holders.sizes,
        weights,
        levels,
        scores,
        homes,
    )
    starts, parents = starts[elements.total : end + 1], parents[elements.total : end]
    left = Sets(starts - starts[0], members[starts[0] : starts[-1]])
    parents = np.where(parents < 0, -1, parents - elements.total)
    if hubs.any():
        homes[hubs], parents[(parents < 0) & (left.sizes > 0)] = left.total, left.total
        left, parents = Sets(np.append(left.starts, left.starts[-1]), left.members), np.append(parents, -1)
    return homes, left, parents


@kernel
def _eliminate(
    starts: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    parents: np.ndarray,
    first: int,
    holder_starts: np.ndarray,
    holders: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    levels: np.ndarray,
    scores: np.ndarray,
    homes: np.ndarray,
) -> tuple[int, np.ndarray]:
    """Append the new elements, numbered from `first`. A variable of weight 0 is carried along to the end."""
    seen, met, outside = np.zeros(len(weights), np.int64), np.zeros(len(sizes), np.int64), sizes.copy()
    heap, remaining, new = [(-1.0, -1.0, -1)], 0, first
    for v in range(len(weights)):
        if weights[v]:
            heapq.heappush(heap, (levels[v], scores[v], v))
            remaining += weights[v]
    while remaining:
        _, score, pivot = heapq.heappop(heap)
        if pivot < 0 or homes[pivot] >= 0 or score != scores[pivot]:
            continue
        begin = end = starts[new]
        if begin + len(weights) > len(members):
            longer = np.empty(2 * (begin + len(weights)), np.int64)
            for i in range(begin):
                longer[i] = members[i]
            members = longer
        members[end], seen[pivot], end = pivot, new + 1, end + 1
        for place in range(holder_starts[pivot], holder_starts[pivot] + counts[pivot]):
            parents[holders[place]] = new
            for i in range(starts[holders[place]], starts[holders[place] + 1]):
                if seen[members[i]] <= new:
                    members[end], seen[members[i]], end = members[i], new + 1, end + 1
        # How much of each neighbouring element lies outside the new one.
        joined = end
        for i in range(begin, joined):
            v = members[i]
            for place in range(holder_starts[v], holder_starts[v] + counts[v] * (weights[v] > 0)):
                element = holders[place]
                if met[element] <= new:
                    met[element], outside[element] = new + 1, sizes[element]
                outside[element] -= weights[v]
                if outside[element] == 0 and parents[element] < 0:
                    parents[element] = new
                    for j in range(starts[element], starts[element + 1]):
                        if seen[members[j]] <= new:
                            members[end], seen[members[j]], end = members[j], new + 1, end + 1
        # A variable that is in no other element goes with the pivot.
        kept = begin
        for i in range(begin, end):
            v, count = members[i], 0
            for place in range(holder_starts[v], holder_starts[v] + counts[v] * (weights[v] > 0)):
                if parents[holders[place]] < 0:
                    holders[holder_starts[v] + count], count = holders[place], count + 1
            if weights[v] and not count:
                homes[v], remaining = new - first, remaining - weights[v]
            else:
                members[kept], kept, counts[v] = v, kept + 1, count
                sizes[new] += weights[v]
        for i in range(begin, kept):
            v = members[i]
            if weights[v]:
                degree = linked = sizes[new] - weights[v]
                for place in range(holder_starts[v], holder_starts[v] + counts[v]):
                    degree += outside[holders[place]]
                holders[holder_starts[v] + counts[v]] = new
                counts[v] += 1
                degree = min(degree, remaining - weights[v])
                scores[v] = degree * degree - linked * linked
                heapq.heappush(heap, (levels[v], scores[v], v))
        new += 1
        starts[new] = kept
    return new, members
