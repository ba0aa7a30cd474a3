import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_problems import close, seeds

import momentsos as ms
from momentsos.algebra.sets import Sets
from momentsos.sparsity.chordal import chordal_cliques, graph_from_edges, maximal_cliques

x = ms.variables("x", 6)
CHAIN = ms.Problem((x[1:] * x[:-1]).sum() + x[0], [1 - x**2])


def members(relaxation):
    return [sorted(np.searchsorted(x.ids, clique.ids).tolist()) for clique in relaxation.cliques]


def has_running_intersection(cliques):
    sets = [set(clique) for clique in cliques]
    return all(
        any(c & set().union(*sets[:k]) <= other for other in sets[:k]) for k, c in enumerate(sets) if k
    )


def sparse_graph(graph):
    return graph_from_edges(*np.array(graph.edges, int).reshape(-1, 2).T, len(graph))


@given(seeds, st.integers(1, 12), st.floats(0, 1), st.sampled_from(["min_degree", "min_fill"]))
def test_extensions_agree_with_networkx(seed, size, density, extension):
    graph = nx.gnp_random_graph(size, density, seed)
    assert (maximal_cliques(sparse_graph(graph)) is not None) == nx.is_chordal(graph)
    cliques = [clique.tolist() for clique in chordal_cliques(sparse_graph(graph), extension).lists()]
    filled = nx.compose_all(map(nx.complete_graph, cliques))
    assert nx.is_chordal(filled) and all(filled.has_edge(*edge) for edge in graph.edges)
    assert sorted(cliques) == sorted(map(sorted, nx.find_cliques(filled)))
    assert has_running_intersection(cliques)
    assert not nx.is_chordal(graph) or len(filled.edges) == len(graph.edges)


@pytest.mark.parametrize("extension", ["min_degree", "min_fill"])
def test_a_long_cycle_is_cut_into_triangles(extension):
    assert chordal_cliques(sparse_graph(nx.cycle_graph(3000)), extension).sizes.tolist() == [3] * 2998


@given(*[st.lists(st.frozensets(st.integers(0, 5)), max_size=6)] * 2)
def test_sets_agree_with_python_sets(small, large):
    found = Sets.from_lists(small).within(Sets.from_lists(large))
    expected = [(i, j) for i, a in enumerate(small) for j, b in enumerate(large) if a and a <= b]
    assert list(zip(*found, strict=True)) == expected
    assert Sets.from_lists(small).firsts().tolist() == [small.index(a) for a in small]


def test_a_chain_has_its_links_as_cliques():
    relaxation = ms.relax(CHAIN, 2, correlative=True)
    assert members(relaxation) == [[i, i + 1] for i in range(5)]
    assert close(relaxation.solve().bound, -6)


def test_a_constraint_ties_its_variables_unless_it_is_a_single_row():
    problem = ms.Problem(CHAIN.objective, [1 - x @ x])
    assert members(ms.relax(problem, 2, correlative=True)) == [list(range(6))]
    sparse = ms.relax(problem, 1, correlative=True)
    assert len(sparse.cliques) == 5
    assert close(sparse.solve().bound, ms.relax(problem, 1).solve().bound)


def test_given_cliques_are_reordered_with_their_orders():
    relaxation = ms.relax(CHAIN, [1, 3, 2], correlative=[x[:3], [x[4], x[5]], x[2:5]])
    assert members(relaxation) == [[0, 1, 2], [2, 3, 4], [4, 5]]
    assert relaxation.orders == [1, 2, 3]
    assert relaxation.moment_blocks == [[4], [10], [10]]


def test_cliques_in_a_ring_warn_and_still_bound():
    with pytest.warns(UserWarning, match="running intersection"):
        relaxation = ms.relax(CHAIN, 1, correlative=[x[:3], x[2:5], x[[4, 5, 0]]])
    assert close(relaxation.solve().certified_bound, -6)


def test_each_clique_can_take_its_least_order():
    problem = ms.Problem(CHAIN.objective + x[5] ** 6, [1 - x**2, 1 - x[0] ** 4])
    assert ms.relax(problem, "least", correlative=True).orders == [2, 1, 1, 1, 3]


def test_merging_joins_cliques_that_overlap_much():
    problem = ms.Problem((x[2:] * x[1:-1] * x[:-2]).sum(), [1 - x**2])
    assert members(ms.relax(problem, 2, correlative=True, merge=0.5)) == [[0, 1, 2, 3], [2, 3, 4, 5]]
    assert len(ms.relax(problem, 2, correlative=True, merge=0.6).cliques) == 4


def test_an_inequality_acts_in_all_its_cliques_or_in_the_first():
    sizes = [ms.relax(CHAIN, 2, correlative=True, assign=assign).size.blocks for assign in ("all", "first")]
    assert sizes == [5 + 10, 5 + 6]


def test_cliques_that_would_lose_something_are_refused():
    with pytest.raises(ValueError, match=r"x\[2\]\*x\[3\] of the objective"):
        ms.relax(CHAIN, 2, correlative=[x[:3], x[3:]])
    with pytest.raises(ValueError, match=r"equalities\[0\]"):
        ms.relax(ms.Problem(x[0], [], [x[0] - x[5]]), 2, correlative=[x[:3], x[3:]])
    with pytest.raises(ValueError, match=r"inequalities\[0\]"):
        ms.relax(ms.Problem(x[0], [1 - x[5] ** 4]), [2, 1], correlative=[x[:3], x[3:]])
    with pytest.raises(ValueError, match="no variable of the problem"):
        ms.relax(CHAIN, 2, correlative=[x, ms.variables("other", 2)])


def test_a_quartic_constraint_does_not_raise_the_order_of_a_wide_quadratic_one():
    y = ms.variables("y", 8)
    problem = ms.Problem(-(y[1:] @ y[:-1]), [y @ y <= 8, y[1:] ** 2 * y[:-1] ** 2 <= 1, y**2 <= 4])
    relaxation = ms.relax(problem, "least", correlative=True)
    assert sorted(zip(map(len, relaxation.cliques), relaxation.orders, strict=True)) == [(2, 2)] * 7 + [
        (8, 1)
    ]
    assert close(relaxation.solve().certified_bound, -7)  # The first order alone gives −7.52.


def test_a_quartic_objective_keeps_the_constraints_that_bound_it():
    y = ms.variables("y", 4)
    for constraints in ([y[:3] @ y[:3] <= 1], [y[:3] @ y[:3] <= 1, y[3] ** 6 <= 1]):
        found = ms.relax(ms.Problem(-(y[0] ** 4), constraints), "least", correlative=True).solve()
        assert close(found.certified_bound, -1)
