"""Solve in the offsets from a centre, where the variables lie far from the origin.

Whole blocks span the same polynomials in x and in x − c, so the relaxation stays the same. But at a distance
of D times the variables' spread, its moments of degree d lose the digits of D^d. Term sparsity, sign symmetry
and Newton bases depend on the origin, and cannot be centred.
"""

from dataclasses import replace

import numpy as np

from ...algebra import monomials as mono
from ...algebra.box import Box
from ...algebra.polynomial import Polynomial, from_monomials
from ...algebra.rounding import down, up
from ...algebra.symbols import positions
from ...problems.centring import shift_polynomials, shift_problem
from ...sparsity.options import Options
from ..decomposition import Certificate, Decomposition
from ..moments import Moments
from ..plan import Plan

_LOST_AT_ONCE = 1e8  # D^d from which a solve about the origin is not even tried.
_LOST_AT_ALL = 1e3  # And from which centring may mend one that failed.
_FINE = 16  # A centre is a multiple of a power of two near the spread over this, so shifts are mostly exact.


def can_centre(plan: Plan, options: Options) -> bool:
    """Whether the relaxation is the same about any centre, and the options allow a change."""
    whole = options.term is None and not options.sign_symmetry and options.basis == "dense"
    return whole and options.presolve and options.centre


def choose_centre(plan: Plan, box: Box) -> np.ndarray:
    """The middle of the ranges that are narrow and far from zero, and 0 for the other variables."""
    lower, upper = box.bounds(plan.layout.constraints.ids)
    return _round_centre(plan, lower / 2 + upper / 2, upper / 2 - lower / 2, _LOST_AT_ONCE)


def move_centre(plan: Plan, box: Box, centre: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The centre, moved in those variables in which a point, kept within the box, lies far from it."""
    lower, upper = box.bounds(plan.layout.constraints.ids)
    offsets = np.clip(point, lower, upper) - centre
    return centre + _round_centre(plan, offsets, np.minimum(upper / 2 - lower / 2, 1.0), _LOST_AT_ALL)


def _round_centre(plan: Plan, centre: np.ndarray, spread: np.ndarray, lost: float) -> np.ndarray:
    constraints = plan.layout.constraints
    far = np.abs(centre) > spread * lost ** (0.5 / plan.cliques.orders.max())
    # A variable that is fixed, up to rounding, is as well off with a scale.
    far &= (spread > 1e-12 * np.abs(centre)) & (positions(constraints.ids, constraints.discrete.ids) < 0)
    unit = np.exp2(np.round(np.log2(np.where(far, spread, 1.0) / _FINE)))
    return np.where(far, np.round(centre / unit) * unit, 0.0)


def centre_plan(plan: Plan, centre: np.ndarray) -> Plan:
    """The same blocks for the problem in the offsets. Raises `ValueError` if a coefficient overflows."""
    constraints = plan.layout.constraints
    moved = shift_problem(constraints.problem, centre)
    objective = mono.index(
        shift_polynomials(from_monomials(plan.objective), constraints.ids, centre).terms.monomials
    )[0]
    layout = replace(plan.layout, constraints=replace(constraints, problem=moved))
    return replace(plan, layout=layout, objective=objective)


def move_box(box: Box, ids: np.ndarray, by: np.ndarray) -> Box:
    """A box that holds each point of this one plus `by`."""
    lower, upper = box.bounds(ids)
    return Box.of(
        from_monomials(ids[:, None]),
        np.where(by != 0, down(lower + by), lower),
        np.where(by != 0, up(upper + by), upper),
    )


def uncentre_squares(
    sos: Decomposition, plan: Plan, objective: Polynomial, centre: np.ndarray
) -> Decomposition:
    """A decomposition of a centred plan, as one of this plan's `objective`."""
    if not centre.any():
        return sos
    constraints = plan.layout.constraints
    layout = replace(sos.layout, constraints=constraints)
    return Decomposition(layout, constraints.discrete.polynomials(objective), sos.dual, centre)


def uncentre_certificate(
    certificate: Certificate, plan: Plan, objective: Polynomial, centre: np.ndarray
) -> Certificate:
    """The same for a certificate."""
    if not centre.any():
        return certificate
    target = 0 * objective if certificate.bound == np.inf else objective
    return replace(
        certificate,
        decomposition=uncentre_squares(certificate.decomposition, plan, target, centre),
        ranges=move_box(certificate.ranges, plan.layout.constraints.ids, centre),
        offsets=certificate.ranges,
    )


def uncentre_moments(moments: Moments, centre: np.ndarray) -> Moments:
    """The moments of the variables, from those of their offsets."""
    if not centre.any():
        return moments
    values = moments(shift_polynomials(moments.monomials, moments.constraints.ids, centre))
    return replace(moments, values=values, about=(moments, centre))
