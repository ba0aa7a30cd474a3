"""Multipliers with as few digits as their claim needs, and without the cuts that it does not.

A claim states a little less than its multipliers prove. Rounding uses up a part of that margin, and leaves
the rest to a checker that computes differently.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from ...algebra.box import Box
from ...conic.program import unpack
from ...proofs.certificate import repair_dual
from ...proofs.ranges.ball import Ball, BallProblem
from ...proofs.ranges.matrices import MatrixFamily, MatrixMultipliers
from ...proofs.ranges.multipliers import Counts, Multipliers, Places
from ...proofs.ranges.regions import End
from ...proofs.ranges.relaxation import Claim, NodeRelaxation
from ...proofs.ranges.shares import SplitRelaxation

_SHARES = (1 / 2, 1 / 16, 1 / 512, 0.0)  # Of the margin: what rounding may cost by a rough estimate, in turn.
_KEPT = 0.4  # Of the margin, unless all digits are kept.
_FINER = 1e-3  # For the equations' multipliers. They are few, and a checker may treat their errors otherwise.
_MOST_BITS = 60


def round_claim(claim: Claim, relaxation: NodeRelaxation) -> Claim:
    """The claim with `Multipliers`, and only the ends that they use; or as it is, if that fails."""
    assert isinstance(claim.dual, np.ndarray) and claim.value is not None
    region, end, pairs = claim.region, claim.end, [*claim.local, *claim.border]
    # Anything beyond the region's other end prunes it.
    value = end.inward * min(
        end.inward * claim.value, np.nextafter(end.inward * region[end.opposite], np.inf)
    )
    (products, scales), count = relaxation.products(region, pairs), len(claim.local)
    reduction, keys = relaxation.reduction, relaxation.keys and relaxation.keys()
    places = Places(reduction, products[:count], products[count:])
    objectives, (scale,) = relaxation.objectives(region, [end], [claim.anchor])
    parts = objectives[0], scale, reduction.cuts(places.local) + reduction.cuts(places.border, False)
    sizes = relaxation.divisor_ranges(region)[1][end.quantity]
    distance = end.inward * (value - claim.anchor) * scale
    needed = distance and distance * sizes[int(distance > 0)]
    margin, box = relaxation.least(claim, parts) - needed, relaxation.box(region)
    for share in _SHARES if np.isfinite(margin) else ():
        cost, matrices = max(share * margin, 0.0), claim.matrices
        found = _round_multipliers(relaxation, places, claim.dual, box, scales, cost)
        if matrices is not None and relaxation.family is not None:
            matrices = _round_matrices(matrices, relaxation.family, relaxation.parameter_box(region), cost)
        rounded = replace(claim, dual=places.dual(found, keys, scales), matrices=matrices)
        bound = relaxation.least(rounded, parts)
        reached = end.inward * (relaxation.end_from(claim, bound, scale) - value) >= 0
        if reached and (not share or bound - needed >= _KEPT * margin):
            short = _drop_unused_cuts(
                replace(rounded, value=float(value)), replace(found, scale=float(scale))
            )
            return replace(short, region=np.where(premises(short, relaxation), region, [-np.inf, np.inf]))
    return claim


def _drop_unused_cuts(claim: Claim, found: Multipliers) -> Claim:
    """The claim with these multipliers, and without the cuts to which they give no weight."""
    used, count = found.weights > 0, len(claim.local)
    for _, weights in found.noise.values():
        used[:count] |= weights.counts.any(axis=1)
    noise = {
        name: (squares, Counts(*(part[used[:count]] for part in weights)))
        for name, (squares, weights) in found.noise.items()
    }
    local, border = list(compress(claim.local, used)), list(compress(claim.border, used[count:]))
    return replace(
        claim, local=local, border=border, dual=replace(found, weights=found.weights[used], noise=noise)
    )


def premises(claim: Claim, relaxation: NodeRelaxation | SplitRelaxation) -> np.ndarray:
    """Which ends of its region a claim uses."""
    ends: list[End] = [end for pair in (*claim.local, *claim.border) for end in pair if end is not None]
    used, below = (
        np.zeros(claim.region.shape, bool),
        relaxation.denominators[[e.quantity for e in (claim.end, *ends)]],
    )
    used[relaxation.coordinates] = used[below[below >= 0]] = True
    for end in ends:
        used[end] = True
    return used


def round_ball(ball: Ball, problem: BallProblem) -> Ball:
    """The same for a first ball."""
    if ball.radius is None or not isinstance(dual := ball.dual, np.ndarray):
        return ball
    relaxation, conditions, stated = problem.relaxation, problem.conditions, ball.radius

    def prove_radius(own: Ball) -> float:
        return problem.radius(replace(own, radius=None))

    places, first = Places(relaxation.reduction, conditions, conditions[:0]), prove_radius(ball)
    margin, box = (
        abs(stated - first) / first if first > 0 else _FINER,
        Box.of(relaxation.variables, -1.0, 1.0),
    )
    for share in _SHARES:
        found = _round_multipliers(relaxation, places, dual, box, np.ones(conditions.size), share * margin)
        if prove_radius(short := replace(ball, dual=found)) <= stated - bool(share) * _KEPT * (
            stated - first
        ):
            return short
    return ball


def _round_multipliers(
    relaxation: NodeRelaxation, places: Places, dual: np.ndarray, box: Box, scales: np.ndarray, cost: float
) -> Multipliers:
    """Each kind of multiplier is rounded so that the bound falls by about `cost`/3."""
    program, (border, local, _) = relaxation.reduction.assembly.program, places.cuts
    dual = np.append(np.where(np.abs(dual) < 1e100, dual, 0.0), 0.0)
    sizes = {name: np.maximum(box.monomial_sizes(basis), 1e-100) for name, basis in places.bases.items()}
    cuts = np.concatenate([np.abs(box.enclose(own)).max(axis=0) for own in (places.local, places.border)])
    cuts, count = np.clip(cuts, 1e-100, 1e100), places.local.size
    stages = _used_stages(places, dual) if places.staged else np.zeros(0, int)
    dual[: program.matrix.shape[0]] = repair_dual(program, dual[: program.matrix.shape[0]])
    weights, unit = np.maximum(dual[border], 0.0), _power(cost / (1 + len(cuts)) / cuts, dual[border])
    weights = np.round(weights / unit) * unit * scales
    squares = _factors(dual[places.squares][None], sizes["squares"], cost / 3)
    if not len(stages):
        return Multipliers(1.0, squares, weights, dual[places.ties], stages, (), {})
    assert relaxation.keys is not None
    keys, noise, whole = relaxation.keys(), {}, 1e-100
    for name, blocks, own in zip(keys.noise, places.noise, local, strict=True):
        blocks = dual[blocks[:, stages]].reshape(2 * len(stages), -1)
        own = np.maximum(dual[own[:, stages]].reshape(len(blocks), count).T, 0.0)
        own = _count_units(own, cost / len(keys.noise) / max(own.size, 1) / cuts[:count])
        noise[name] = (
            _factors(blocks, sizes["noise"], cost / 3 / len(keys.noise)),
            own._replace(units=own.units * scales[:count]),
        )
        whole += sizes["noise"] @ unpack(np.abs(blocks).sum(axis=0), len(sizes["noise"])) @ sizes["noise"]
        whole += cuts[:count] @ (own.counts.sum(axis=1, dtype=float) * own.units)
    equations = []
    for own in (keys.probes[stages] @ dual[places.equations[1 + stages]]).transpose(1, 2, 0):
        usual = (sizes["equations"] @ np.abs(own)).mean() / sizes["equations"]
        equations.append(_count_units(own, usual * cost / whole * _FINER / keys.sensitivity))
    return Multipliers(1.0, squares, weights, dual[places.ties], keys.labels[stages], tuple(equations), noise)


def _round_matrices(
    given: MatrixMultipliers, family: MatrixFamily, box: Box, cost: float
) -> MatrixMultipliers:
    """Triangular factors, rounded row by row so that the bound falls by about `cost`/3."""
    factors, cost = [], cost / 3 / len(given.factors)
    for matrix, factor in zip(family.matrices(given.key), given.factors, strict=True):
        sizes, side = np.abs(box.enclose(matrix)).max(axis=0) + 1e-100, len(factor)
        factor = np.linalg.qr(factor.T).R.T if factor.size and cost else factor
        linear = cost / side / ((sizes @ np.abs(factor)).sum(axis=1) + 1e-300)
        table = _count_units(factor, np.minimum(linear, np.sqrt(cost / side**3 / sizes.diagonal())))
        factors.append((table.counts * table.units[:, None])[:, table.counts.any(axis=0)])
    return replace(given, factors=factors)


def _used_stages(places: Places, dual: np.ndarray) -> np.ndarray:
    """A stage can have squares for its noise although its equations have no weight."""
    return np.flatnonzero(
        dual[places.equations[1:]].any(axis=(1, 2)) | dual[places.noise].any(axis=(0, 1, 3))
    )


def _power(wanted: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """Powers of two up to the units wanted, unless the counts of the largest values would overflow."""
    unit = np.maximum(np.maximum(wanted, np.abs(largest) * 2.0**-_MOST_BITS), 1e-200)
    return np.asarray(np.ldexp(0.5, np.frexp(unit)[1]))


def _count_units(rows: np.ndarray, wanted: np.ndarray) -> Counts:
    units = _power(wanted, np.abs(rows).max(axis=1, initial=0.0))
    return Counts(np.round(rows / units[:, None]).astype(np.int64), units)


def _factors(blocks: np.ndarray, sizes: np.ndarray, cost: float) -> Counts:
    """Cholesky's, of packed matrices that may be singular. `sizes` are those of their monomials."""
    side = len(sizes)
    left, factors = unpack(blocks, side), np.zeros((len(blocks), side, side))
    for j in range(side):
        pivot = left[:, j, j, None]
        factors[:, j:, j] = np.where(pivot > 0, left[:, j:, j] / np.sqrt(np.maximum(pivot, 1e-300)), 0.0)
        left -= factors[:, :, j, None] * factors[:, None, :, j]
    linear = cost / (side * (np.abs(factors).sum(axis=(0, 2)) @ sizes) + 1e-300)
    unit = 2 * min(linear, np.sqrt(cost / (len(blocks) * side**3)))
    units, (rows, columns) = _power(unit / sizes, np.abs(factors).max(axis=(0, 2))), np.tril_indices(side)
    return Counts(np.round(factors[:, rows, columns] / units[rows]).T.astype(np.int64), units)
