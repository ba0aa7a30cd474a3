"""Moments in the parameters only.

Where the constraints are affine in some variables once the others, the parameters, are fixed, those
variables never need to be squared. They stay out of the bases, so the blocks keep one small size
however many of them there are.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..algebra import monomials as mono
from ..algebra.polynomial import Polynomial, as_polynomial, concatenate
from ..algebra.symbols import name_of, positions
from ..problems.problem import Problem
from .arrow import find_arrow
from .assembly import Assembly, Rows, assemble, equality_rows, localizing_matrices, moment_matrices
from .cuts import Cuts


@dataclass(frozen=True, eq=False)
class Reduction:
    """A reduced relaxation, assembled.

    Attributes
    ----------
    parameters, affine : ndarray
        The ids of the variables in the bases, and of those kept out.
    linked : ndarray
        The parameters that share a constraint with an affine variable. They alone make the bases of
        such constraints.
    groups : tuple of Rows
        What was assembled. The first is the moment matrix.
    members : tuple of ndarray
        For each later group, the numbers of its equalities or inequalities in the problem.
    """

    problem: Problem
    order: int
    parameters: np.ndarray
    affine: np.ndarray
    linked: np.ndarray
    groups: tuple[Rows, ...]
    assembly: Assembly
    members: tuple[np.ndarray, ...] = ()

    def cuts(self, factors: Polynomial, local: bool = True) -> list[Cuts]:
        """The products of non-negative `factors`, in the parameters, with every block that can hold them.

        Without `local`, they join the moment matrix alone.
        """
        out = []
        for group, first_row in zip(
            self.groups if local else self.groups[:1], self.assembly.first_rows, strict=False
        ):
            if (fits := find_fitting_factors(group, factors)).any():
                distinct, labels = mono.index(group.monomials)
                weights = np.zeros((2, fits.sum(), len(labels)))
                weights[:, :, np.unique(labels, return_index=True)[1]] = factors[fits].coefficients(distinct)
                out.append(Cuts(first_row, len(group.owners), *weights))
        return out


def find_fitting_factors(group: Rows, factors: Polynomial) -> np.ndarray:
    """Which factors the blocks of a group can hold."""
    if group.side is None or group.side == 1 or not factors.size:
        return np.zeros(factors.size, bool)
    absent = mono.lookup(factors.terms.monomials, mono.index(group.monomials)[0]) < 0
    return np.asarray(factors.largest(absent) == 0)


def find_affine_variables(problem: Problem) -> np.ndarray:
    """A set of variables of which no monomial holds more than one, preferring those that occur least."""
    if problem.recursion is not None:
        return np.concatenate([problem.recursion.states.ids.ravel(), problem.recursion.noise.ids.ravel()])
    everything = concatenate([problem.objective.ravel(), problem.inequalities, problem.equalities])
    ids, rows = problem.support, mono.index(everything.terms.monomials)[0]
    where = positions(rows[mono.degrees(rows) > 1], ids)
    counts = np.bincount(where[where >= 0], minlength=len(ids))
    rank = np.argsort(np.lexsort((-ids, counts)))
    # In each product, every factor but the one that occurs least becomes a parameter.
    ranks = np.sort(np.where(where >= 0, rank[where], len(ids)), axis=1)
    return ids[~np.isin(rank, ranks[:, 1:])]


def reduce(problem: Problem, order: int | None = None, affine: Any = None) -> Reduction:
    """Assemble the reduced relaxation whose moments have degree up to 2·order in the parameters.

    `order` defaults to the least valid one, and `affine` to `affine_variables(problem)`.
    """
    if problem.matrix_inequalities:
        raise ValueError('the reduced basis cannot hold matrix inequalities; relax with basis="dense"')
    kept_out = find_affine_variables(problem) if affine is None else as_polynomial(affine).ids.ravel()
    parameters = np.setdiff1d(problem.support, kept_out)
    _, objective_degree, _ = _classify_entries(problem.objective.ravel(), kept_out)
    mixed_g, degrees_g, linked_g = _classify_entries(problem.inequalities, kept_out)
    mixed_h, degrees_h, linked_h = _classify_entries(problem.equalities, kept_out)
    linked = np.union1d(linked_g, linked_h)
    least = (int(np.concatenate([[1], objective_degree, degrees_g, degrees_h]).max()) + 1) // 2
    order = least if order is None else order
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order < least:
        raise ValueError(f"order {order!r} is not valid: this problem needs a whole number from {least} up")
    if mixed_h.any():
        # An equation of low degree would otherwise bring in moments that no other row constrains.
        degrees_h[mixed_h] = max(degrees_h[mixed_h].max(), 1)

    groups, members = [moment_matrices(mono.dense_basis(parameters, order))], []
    for ids, mixed in ((parameters, False), (linked, True)):
        for degree in np.unique(degrees_h[mixed_h == mixed]):
            members.append(np.flatnonzero((mixed_h == mixed) & (degrees_h == degree)))
            chosen = problem.equalities[members[-1]]
            groups.append(equality_rows(chosen, mono.dense_basis(ids, 2 * order - degree)))
        for half in np.unique((degrees_g[mixed_g == mixed] + 1) // 2):
            members.append(np.flatnonzero((mixed_g == mixed) & ((degrees_g + 1) // 2 == half)))
            chosen = problem.inequalities[members[-1]]
            groups.append(localizing_matrices(chosen, mono.dense_basis(ids, order - half)))
    assembly = assemble(groups, problem.objective.terms.monomials)

    recursion = problem.recursion
    if recursion is not None and order == 1 and affine is None:
        stages, n = recursion.states.shape
        equations = stages * recursion.outputs + n * (len(recursion.steps) + recursion.at_rest)
        if (mixed_h.sum(), mixed_g.sum()) == (equations, 2 * recursion.noise.size):
            arrow = find_arrow(assembly, recursion, linked, *assembly.first_rows[-2:])
            assembly = replace(assembly, program=replace(assembly.program, arrow=arrow))
    return Reduction(problem, order, parameters, kept_out, linked, tuple(groups), assembly, tuple(members))


def _classify_entries(
    polynomials: Polynomial, affine: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which entries hold an affine variable, their degrees in the parameters, and the linked parameters."""
    rows = polynomials.terms.monomials
    is_affine = positions(rows, affine) >= 0
    counts = is_affine.sum(axis=1)
    if (counts > 1).any():
        a, b = rows[is_affine & (counts > 1)[:, None]][:2]
        raise ValueError(f"{name_of(a)} multiplies {name_of(b)}, so they cannot stay out of the bases")
    mixed = polynomials.largest(counts) > 0
    linked = np.unique(rows[mixed[polynomials.terms.owners, None] & ~is_affine & (rows != 0)])
    return mixed, polynomials.largest(mono.degrees(rows) - counts), linked
