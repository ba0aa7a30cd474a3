"""From a problem and options to the cliques and the layout of its relaxation."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..algebra import monomials as mono
from ..algebra.conversion import is_whole
from ..algebra.polynomial import Polynomial, as_polynomial, concatenate, from_monomials
from ..algebra.sets import Sets
from ..algebra.symbols import name_of, positions
from ..conic.assembly import Assembly
from ..conic.layout import Blocks, Layout, Multiples
from ..conic.reduced import Reduction, find_affine_variables, reduce
from ..problems.constraints import Constraints, check_products
from ..problems.discrete import Discrete, find_discrete
from ..problems.problem import Problem
from ..solvers.memory import check_memory, require_memory
from ..sparsity.bases import basis_sizes, build_full_layout, moment_blocks, multiplier_degrees
from ..sparsity.cliques import Cliques, Placement, find_cliques, find_products, place
from ..sparsity.newton import in_half_polytope
from ..sparsity.options import Options
from ..sparsity.signs import split_by_signs
from ..sparsity.term import build_term_layout


@dataclass(frozen=True, eq=False)
class Plan:
    """A relaxation's structure. `objective` holds the monomials of all objectives.

    A reduced basis comes with its assembly, and has no placement.
    """

    cliques: Cliques
    layout: Layout
    objective: np.ndarray
    placement: Placement | None = None
    term_order: int | None = None
    assembly: Assembly | None = None


def check_objectives(problem: Problem, objectives: Polynomial) -> Polynomial:
    """The objectives, refused unless they are finite and in the problem's variables."""
    terms = objectives.terms
    if not (np.isfinite(terms.coefficients) & np.isfinite(terms.radii)).all():
        raise ValueError("an objective has a coefficient that is NaN or infinite")
    unknown = objectives.support[positions(objectives.support, problem.variables.ids) < 0]
    if len(unknown):
        raise ValueError(f"an objective holds {name_of(unknown[0])}, which is no variable of the problem")
    return objectives


def make_plan(problem: Problem, options: Options) -> Plan:
    """Find the structure. Only a reduced basis is assembled on the way."""
    further = options.objectives if isinstance(options.objectives, list | tuple) else [options.objectives]
    objectives = concatenate([as_polynomial(part).ravel() for part in (problem.objective, *further)])
    discrete = Discrete() if options.basis == "reduced" else find_discrete(problem.equalities)
    terms = discrete.polynomials(check_objectives(problem, objectives)).terms
    objective = mono.trim(mono.index(terms.monomials[terms.coefficients != 0])[0])
    constraints = Constraints(problem, discrete, check_products(problem, options.products))
    if options.basis == "reduced":
        return _make_reduced_plan(constraints, objective, options)
    if options.basis == "newton" and len(constraints.sides) > 1:
        raise ValueError('basis="newton" is for problems without constraints; use basis="dense"')

    cliques = find_cliques(constraints, objective, options)
    if options.products is True:
        constraints = replace(constraints, products=find_products(constraints, cliques))
    placement = place(constraints, objective, cliques, options.assign)
    degrees = np.append(cliques.orders, multiplier_degrees(constraints, cliques, placement))
    sizes = basis_sizes(
        np.append(cliques.variables.sizes, cliques.variables.sizes[placement.clique]), degrees
    )
    task = f"listing bases of up to {sizes.max():,.0f} monomials"
    require_memory(
        sizes.sum() * (100 + 50 * degrees.max()),
        options.memory_limit,
        task,
        "lower the order, or use cliques",
    )

    layout, term_order = build_full_layout(constraints, cliques, placement), None
    if options.basis == "newton":
        layout = replace(
            layout, blocks=layout.blocks.select(in_half_polytope(layout.blocks.monomials, objective))
        )
    if options.sign_symmetry:
        layout = split_by_signs(layout, objective)
    if options.term is not None:
        layout, term_order = build_term_layout(layout, objective, options)
    if options.first_order:
        layout = replace(
            layout, blocks=layout.blocks + moment_blocks(constraints, cliques, np.ones_like(cliques.orders))
        )
    return Plan(cliques, layout.sorted(), objective, placement, term_order)


def _make_reduced_plan(constraints: Constraints, objective: np.ndarray, options: Options) -> Plan:
    problem, recursion = constraints.problem, constraints.problem.recursion
    if not (options.order is None or is_whole(options.order)):
        raise ValueError(f'basis="reduced" needs one whole number as its order, not {options.order!r}')
    order = cast(int | None, options.order)
    # The choice of the affine variables must see every objective, and must not be swayed by products.
    target = problem.with_objective(from_monomials(objective).sum())
    kept_out = (
        find_affine_variables(target) if options.affine is None else as_polynomial(options.affine).ids.ravel()
    )
    if options.order is not None:
        parameters = np.array([len(np.setdiff1d(target.support, kept_out))])
        check_memory(basis_sizes(parameters, np.array([options.order])), None, options.memory_limit)
    if options.products is True:
        constraints = replace(
            constraints, products=_find_affine_products(constraints, objective, kept_out, order)
        )
    count, added = problem.inequalities.size, len(constraints.products)
    numbers, affine = 1 + np.arange(count + added), options.affine
    if added:
        # The rows of a recursion come last.
        own_g = count - (recursion.bounds.size if recursion else 0)
        own_h = problem.equalities.size - (recursion.equations.size if recursion else 0)
        numbers = np.concatenate([numbers[:own_g], numbers[count:], numbers[own_g:count]])
        target = Problem(
            target.objective,
            constraints.polynomials[numbers[: own_g + added]],
            problem.equalities[:own_h],
            matrix_inequalities=problem.matrix_inequalities,
            recursion=recursion,
        )
        affine = affine if recursion else from_monomials(kept_out[:, None])
    reduction = reduce(target, order, affine)
    members = np.sort(positions(reduction.parameters, constraints.ids))
    cliques = Cliques(Sets(np.array([0, len(members)]), members), np.array([reduction.order]))
    return Plan(
        cliques, _read_layout(reduction, constraints, numbers), objective, assembly=reduction.assembly
    )


def _find_affine_products(
    constraints: Constraints, objective: np.ndarray, kept_out: np.ndarray, order: int | None
) -> np.ndarray:
    """The pairs of inequalities whose product stays affine in `kept_out`, and within the order."""

    def degrees(rows: np.ndarray) -> np.ndarray:
        return mono.degrees(rows) - (positions(rows, kept_out) >= 0).sum(axis=1)

    g = constraints.problem.inequalities
    if order is None:
        order = (
            max(degrees(rows).max(initial=1) for rows in (objective, constraints.terms.monomials)) + 1
        ) // 2
    own = g.largest(degrees(g.terms.monomials))
    mixed = g.largest((positions(g.terms.monomials, kept_out) >= 0).sum(axis=1)) > 0
    plain = np.flatnonzero(~mixed & (own > 0))
    fits = (mixed | (plain[:, None] < np.arange(g.size))) & (own[plain, None] + own <= 2 * order)
    first, second = np.nonzero(fits & (g.degrees > 0))
    return np.stack([plain[first], second], axis=1)


def _read_layout(reduction: Reduction, constraints: Constraints, inequalities: np.ndarray) -> Layout:
    """Read the layout off the groups. `inequalities` gives each of the reduction's its constraint number."""
    blocks, owners, monomials = [], [np.zeros(0, np.int64)], [mono.ONE[:0]]
    for group, members in zip(reduction.groups, (None, *reduction.members), strict=True):
        count = len(group.owners)
        if group.side is None:
            owners.append(np.repeat(constraints.first_equality + np.asarray(members), len(group.monomials)))
            monomials.append(np.tile(group.monomials, (count, 1)))
            continue
        # A basis starts with 1, so it is the first row of its block.
        each = np.arange(group.side)
        basis = np.tile(mono.trim(group.monomials[each * (each + 1) // 2]), (count, 1))
        zeros = np.zeros(count, np.int64)
        numbers = zeros if members is None else inequalities[members]
        blocks.append(
            Blocks(zeros, numbers, np.arange(count + 1) * group.side, basis, np.zeros(len(basis), np.int64))
        )
    return Layout(
        constraints, Multiples(np.concatenate(owners), mono.join(monomials)), sum(blocks[1:], blocks[0])
    )
