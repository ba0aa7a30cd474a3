"""Correlative sparsity (Waki, Kim, Kojima and Muramatsu, 2006): cliques, orders and constraints."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra import monomials as mono
from ..algebra.conversion import is_whole
from ..algebra.polynomial import Polynomial, as_polynomial
from ..algebra.printing import format_monomial
from ..algebra.sets import Sets, sort_distinct, spans
from ..algebra.symbols import name_of, positions
from ..problems.constraints import Constraints
from .chordal import build_graph, chordal_cliques, find_parents, maximal_cliques, merge_cliques
from .options import Options


@dataclass(frozen=True, eq=False)
class Cliques:
    """Sets of positions among the problem's variables, with an order for each."""

    variables: Sets
    orders: np.ndarray


@dataclass(frozen=True, eq=False)
class Placement:
    """Constraint number constraint[i] acts in clique[i], or as a single row where that is −1."""

    constraint: np.ndarray
    clique: np.ndarray


def find_cliques(constraints: Constraints, objective: np.ndarray, options: Options) -> Cliques:
    """The cliques and their orders, for a table of the monomials of all objectives."""
    degrees, active = constraints.degrees, constraints.active
    least = (max(1, objective.shape[1], int(degrees[active].max(initial=0))) + 1) // 2
    order: Any = least if options.order is None else options.order
    each = isinstance(order, list | tuple | np.ndarray) and np.ndim(order) == 1
    if not (
        all(map(is_whole, order))
        if each
        else is_whole(order) or (isinstance(order, str) and order == "least")
    ):
        raise ValueError(f'`order` must be a whole number, one for each clique, or "least", not {order!r}')
    if is_whole(order) and order < least:
        raise ValueError(
            f"order {order} is too low: this problem has degree above {2 * least - 2}, and needs {least}"
        )

    monomials = Sets.from_rows(positions(objective, constraints.ids))
    used = sort_distinct(np.append(monomials.members, constraints.variables.members))
    used = sort_distinct(np.append(used, positions(constraints.discrete.ids, constraints.ids)))
    source, needs = None, (degrees + 1) // 2
    # At the least orders, constraints that need more than the objective get small cliques of their own.
    high = (
        (needs > max(1, (objective.shape[1] + 1) // 2))
        & isinstance(order, str)
        & (options.correlative is True)
    )
    if options.correlative is False or (options.correlative is True and not len(used)):
        cliques = Sets(np.array([0, len(used)]), used)
    elif options.correlative is True:
        # A constraint that is multiplied by nothing ties together only the variables of each of its terms.
        single = _find_single_rows(constraints, order) if is_whole(order) else ~high & high.any()
        terms = constraints.terms.monomials[single[constraints.term_owners]]
        whole = constraints.variables.take(np.flatnonzero(~single))
        ties = Sets.joined([monomials, whole, Sets.from_rows(positions(terms, constraints.ids))])
        graph = build_graph(Sets(ties.starts, np.searchsorted(used, ties.members)), len(used))
        cliques = chordal_cliques(graph, options.extension)
        cliques = Sets(cliques.starts, used[cliques.members])
    else:
        cliques = _read_cliques(options.correlative, constraints.ids)
        source = _find_running_order(cliques, len(constraints.ids))
        cliques = cliques.take(source)
    if options.merge is not None:
        cliques, source = merge_cliques(cliques, options.merge), None

    if each:
        if len(order) != cliques.total or min(order) < 1:
            raise ValueError(
                f"`order` needs {cliques.total} numbers from 1 up, one for each clique, not {order!r}"
            )
        return Cliques(cliques, np.array(order, np.int64)[slice(None) if source is None else source])
    if is_whole(order):
        return Cliques(cliques, np.full(cliques.total, order))
    demands = Sets.joined([monomials, constraints.variables.take(active)])
    needs = np.append((mono.degrees(objective) + 1) // 2, needs[active])
    if high.any():
        return _layer_cliques(
            cliques, demands, needs, np.append(np.zeros(monomials.total, bool), high[active])
        )
    orders, (inner, outer) = np.ones(cliques.total, np.int64), demands.within(cliques)
    first = np.diff(inner, prepend=-1) > 0
    np.maximum.at(orders, outer[first], needs[inner[first]])
    return Cliques(cliques, orders)


def _layer_cliques(small: Sets, demands: Sets, needs: np.ndarray, high: np.ndarray) -> Cliques:
    """Give each small clique the least order that it needs, and add a clique for each set that fits in none.

    `demands` are the variables of each objective term and constraint, `needs` their least orders, and `high`
    marks those that need more than the objective.

    A constraint of low degree in many variables thus keeps its low order (Wang, Magron and Lasserre, 2022).
    """
    inner, outer = demands.within(small)
    cliques = Sets.joined([small, demands.take(np.setdiff1d(np.flatnonzero(demands.sizes), inner))])
    orders = np.ones(cliques.total, np.int64)
    np.maximum.at(orders, outer[high[inner]], needs[inner[high[inner]]])
    # Any other demand goes to its largest clique, which holds the most constraints.
    inner, outer = demands.within(cliques)
    ranked = np.lexsort((-cliques.sizes[outer], inner))
    chosen = ranked[(np.diff(inner, prepend=-1) > 0) & ~high[inner]]
    np.maximum.at(orders, outer[chosen], needs[inner[chosen]])
    inner, outer = cliques.within(cliques)
    better = (cliques.sizes[inner] < cliques.sizes[outer]) | (orders[inner] < orders[outer]) | (outer < inner)
    kept = np.delete(np.arange(cliques.total), inner[better & (orders[inner] <= orders[outer])])
    return Cliques(cliques.take(kept), orders[kept])


def place(constraints: Constraints, objective: np.ndarray, cliques: Cliques, assign: str) -> Placement:
    """Give every constraint its cliques, and refuse cliques that would lose a constraint or a term."""
    active = constraints.active
    inner, clique = _find_hosts(constraints.variables.take(active), constraints.degrees[active], cliques)
    constraint = active[inner]
    if assign == "first":
        keep = (np.diff(inner, prepend=-1) > 0) | (constraint >= constraints.first_equality)
        constraint, clique = constraint[keep], clique[keep]
    loose = np.delete(active, inner)
    single = _find_single_rows(constraints, int(cliques.orders.max())) | (constraints.degrees == 0)
    if not single[loose].all():
        name = constraints.name(loose[~single[loose]][0])
        raise ValueError(
            f"no clique has all the variables of {name} and an order of at least half its degree"
        )
    terms = spans(constraints.terms.starts[constraints.starts], loose)[1]
    rows = mono.join([objective, constraints.terms.monomials[terms]])
    degrees = mono.degrees(rows)
    held = _find_hosts(Sets.from_rows(positions(rows, constraints.ids)), degrees, cliques)[0]
    degrees[held] = 0
    if degrees.any():
        lost = int(np.argmax(degrees > 0))
        name = "the objective"
        if lost >= len(objective):
            name = constraints.name(constraints.term_owners[terms[lost - len(objective)]])
        raise ValueError(
            f"no clique has all the variables of the term {format_monomial(rows[lost])} of {name} "
            "and an order of at least half its degree"
        )
    return Placement(np.append(constraint, loose), np.append(clique, np.full(len(loose), -1)))


def find_products(constraints: Constraints, cliques: Cliques) -> np.ndarray:
    """All pairs of different inequalities that lie in one clique whose order can hold their product."""
    numbers = 1 + np.arange(constraints.problem.inequalities.size)
    degrees = constraints.degrees[numbers]
    inner, clique = _find_hosts(constraints.variables.take(numbers), degrees + 1, cliques)
    members = Sets.from_pairs(clique, inner, cliques.variables.total)
    pair, index = spans(members.starts, clique)
    first, second = inner[pair], members.members[index]
    fits = (first < second) & (degrees[first] + degrees[second] <= 2 * cliques.orders[clique[pair]])
    pairs = Sets.from_pairs(first[fits], second[fits], len(numbers))
    return np.stack([pairs.owners, pairs.members], axis=1)


def _find_hosts(variables: Sets, degrees: np.ndarray, cliques: Cliques) -> tuple[np.ndarray, np.ndarray]:
    inner, clique = variables.within(cliques.variables)
    fits = degrees[inner] <= 2 * cliques.orders[clique]
    return inner[fits], clique[fits]


def _find_single_rows(constraints: Constraints, order: int) -> np.ndarray:
    """Which constraints have too high a degree to be multiplied by a variable, or by its square."""
    is_equality = np.arange(len(constraints.degrees)) >= constraints.first_equality
    return constraints.degrees + np.where(is_equality, 1, 2) > 2 * order


def _read_cliques(cliques: Any, ids: np.ndarray) -> Sets:
    if isinstance(cliques, Polynomial) and cliques.ndim == 2:
        members, sizes = cliques.ids.ravel(), [cliques.shape[1]] * len(cliques)
    elif isinstance(cliques, list | tuple) and cliques:
        parts = [_read_clique(clique) for clique in cliques]
        members, sizes = np.concatenate(parts), [len(part) for part in parts]
    else:
        raise ValueError(
            f"`correlative` must be True, False or a list of cliques of variables, not {cliques!r}"
        )
    where = positions(members, ids)
    if (where < 0).any():
        raise ValueError(
            f"a clique holds {name_of(members[where < 0][0])}, which is no variable of the problem"
        )
    return Sets.from_pairs(np.repeat(np.arange(len(sizes)), sizes), where, len(sizes))


def _read_clique(clique: Any) -> np.ndarray:
    parts = clique if isinstance(clique, list | tuple) else [clique]
    return np.concatenate([np.zeros(0, np.int64), *(as_polynomial(part).ids.ravel() for part in parts)])


def _find_running_order(cliques: Sets, variables: int) -> np.ndarray:
    """An order with the running intersection property: the given one if it has it, or if none does."""
    given = np.arange(cliques.total)
    if find_parents(cliques) is not None:
        return given
    maximal = maximal_cliques(build_graph(cliques, variables))
    if maximal is not None:
        found = Sets.joined([cliques, maximal]).firsts()[cliques.total :]
        found = found[found < cliques.total]
        order = np.append(found, np.delete(given, found))
        if find_parents(cliques.take(order)) is not None:
            return order
    warnings.warn(
        "no order of these cliques has the running intersection property: the bounds are valid, "
        "but need not converge to the minimum",
        stacklevel=5,
    )
    return given
