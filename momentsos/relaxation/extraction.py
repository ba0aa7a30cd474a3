"""Points from moments (Henrion and Lasserre, 2005), clique by clique.

Nothing here is trusted: the points are candidates, which count only once they are feasible and attain
the bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..algebra import monomials as mono
from ..algebra.rounding import EPS
from ..algebra.symbols import positions
from ..sparsity.bases import basis_sizes
from .moments import Moments
from .plan import Plan

_ONE_POINT = 0.1  # A spread below this share of what the noise of the moments can cause shows a single point.
_MATCH = 2e-2  # How close two cliques' points must be on their overlap, relative to the variables' sizes.
_MAX_POINTS = 64  # The combinations of the cliques' points can grow exponentially.
_MAX_SIDE = 1500  # Of a moment matrix whose rank is found, at a cost that grows with its cube.


@dataclass(frozen=True)
class Flatness:
    """The ranks of one clique's moment matrices, and the outcome of the flatness test.

    Attributes
    ----------
    ranks : tuple of int
        For the degrees 0, 1, …, as far as the relaxation determines the matrices.
    degree : int or None
        The least k for which the rank at k equals that at k − d, where d is half the degree of the
        clique's constraints and at least 1. The moments up to degree 2k are then those of `ranks[k]`
        feasible points (Curto and Fialkow, 2000).
    """

    ranks: tuple[int, ...]
    degree: int | None

    @property
    def flat(self) -> bool:
        """Whether the test holds at some degree."""
        return self.degree is not None


def assess_flatness(moments: Moments, plan: Plan) -> list[Flatness]:
    """The flatness test for each clique. Moments that term sparsity leaves out count as zero."""
    steps = np.ones(len(plan.cliques.orders) + 1, np.int64)
    if plan.placement is not None:
        np.maximum.at(
            steps, plan.placement.clique, (moments.constraints.degrees[plan.placement.constraint] + 1) // 2
        )
    out = []
    for members, order, step in zip(plan.cliques.variables.lists(), plan.cliques.orders, steps, strict=False):
        ranks = _compute_ranks(moments, members, order)
        flat = [k for k in range(step, len(ranks)) if ranks[k] == ranks[k - step]]
        out.append(Flatness(ranks, flat[0] if flat else None))
    return out


def extract_points(moments: Moments, plan: Plan) -> np.ndarray:
    """The points that agree with an extracted point of every clique. Other variables take their means."""
    means, spread = _compute_means_and_spread(moments)
    points, fixed = means[None].copy(), np.zeros(len(means), bool)
    for members, order in zip(plan.cliques.variables.lists(), plan.cliques.orders, strict=True):
        scales, shared = moments.scales[members], fixed[members]
        if (spread[members] <= _ONE_POINT * np.sqrt(moments.noise) * scales).all():
            continue
        atoms = _extract_atoms(moments, members, order)
        if atoms is None:
            return points[:0]
        distances = np.abs(points[:, None, members] - atoms) / np.maximum(scales, spread[members])
        old, new = np.nonzero((distances[:, :, shared] <= _MATCH).all(axis=2))
        old, new = old[:_MAX_POINTS], new[:_MAX_POINTS]
        if not np.array_equal(old, np.arange(len(points))):
            points = points[old]
        points[:, members[~shared]], fixed[members] = atoms[new][:, ~shared], True
    return points


def sample_points(moments: Moments, plan: Plan, count: int) -> Iterator[np.ndarray]:
    """The means, and then draws from a normal distribution with each clique's first and second moments."""
    means, _ = _compute_means_and_spread(moments)
    yield means
    random = np.random.default_rng(0)
    for _ in range(count):
        offsets, fixed = np.zeros(len(means)), np.zeros(len(means), bool)
        for members in plan.cliques.variables.lists():
            ids, old = moments.constraints.ids[members, None], fixed[members]
            covariance = moments.of(mono.products(ids[:, None], ids[None])) - np.outer(
                means[members], means[members]
            )
            unknown = np.isnan(np.diag(covariance))
            covariance = np.nan_to_num(covariance) + np.diag(unknown * moments.scales[members] ** 2)
            values, vectors = np.linalg.eigh(covariance)
            draw = vectors @ (np.sqrt(np.maximum(values, 0)) * random.standard_normal(len(values)))
            # Condition the draw on the variables that earlier cliques have set.
            gain = covariance[:, old] @ np.linalg.pinv(covariance[np.ix_(old, old)], 1e-6, hermitian=True)
            draw += gain @ (offsets[members[old]] - draw[old])
            offsets[members[~old]], fixed[members] = draw[~old], True
        yield means + offsets


def _compute_means_and_spread(moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    ids = moments.constraints.ids[:, None]
    means = np.nan_to_num(moments.of(ids))
    return means, np.sqrt(np.maximum(np.nan_to_num(moments.of(mono.products(ids, ids)) - means**2), 0))


def _build_moment_matrix(
    moments: Moments, members: np.ndarray, degree: int, factor: np.ndarray = mono.ONE[0]
) -> np.ndarray:
    """E[factor·b·bᵀ] for the scaled monomials b up to `degree`; zero where the relaxation has no moment."""
    ids = moments.constraints.ids[members]
    basis = mono.dense_basis(ids, degree)
    sizes = np.append(moments.scales[members], 1.0)[positions(basis, ids)].prod(axis=1)
    values = moments.of(mono.products(mono.products(basis, factor)[:, None], basis[None]))
    if not len(factor) and np.isnan(np.diag(values)).any():
        return np.zeros((0, 0))
    return np.nan_to_num(values) / np.outer(sizes, sizes)


def _compute_ranks(moments: Moments, members: np.ndarray, order: int) -> tuple[int, ...]:
    ranks = [1]
    for degree in range(1, order + 1):
        if basis_sizes(np.array([len(members)]), np.array([degree]))[0] > _MAX_SIDE:
            break
        values = np.abs(np.linalg.eigvalsh(_build_moment_matrix(moments, members, degree)))
        if not len(values):
            break
        floor = max(moments.noise * min(values.max(), 10.0), len(values) * EPS * values.max())
        ranks.append(int(np.count_nonzero(values > floor)))
    return tuple(ranks)


def _extract_atoms(moments: Moments, members: np.ndarray, order: int) -> np.ndarray | None:
    """The points behind a moment matrix whose rank has stopped growing, or behind the last one known.

    With M = E[b·bᵀ] = U·S·Uᵀ, the matrices S^-½·Uᵀ·E[x_i·b·bᵀ]·U·S^-½ of multiplication by x_i are
    symmetric and commute, and their common eigenvectors give the coordinates of the points.
    """
    ranks = _compute_ranks(moments, members, order)
    steady = [k for k in range(len(ranks) - 1) if ranks[k] == ranks[k + 1]]
    degree = steady[0] if steady else min(len(ranks), order) - 1
    values, vectors = np.linalg.eigh(_build_moment_matrix(moments, members, degree))
    values, vectors = values[-ranks[degree] :], vectors[:, -ranks[degree] :]
    if values[0] <= 0:
        return None
    whiten, ids = vectors / np.sqrt(values), moments.constraints.ids[members]
    products = np.array(
        [
            whiten.T @ _build_moment_matrix(moments, members, degree, ids[i : i + 1]) @ whiten
            for i in range(len(ids))
        ]
    )
    weights = np.random.default_rng(0).uniform(0.5, 1.5, len(ids)) / moments.scales[members]
    common = np.linalg.eigh(np.tensordot(weights, products, 1))[1]
    return np.einsum("aj,iab,bj->ji", common, products, common)
