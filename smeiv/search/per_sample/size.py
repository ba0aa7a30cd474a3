"""Refuse a relaxation that would not fit in memory, before anything is fitted or assembled."""

import math
from collections.abc import Sequence

import numpy as np

from momentsos.solvers import default_limit, estimate_memory

from ... import limits
from ...model.bands import Bands
from ...model.constraints import Constraints
from ..effort import Effort
from .excerpts import LONG

# Unless the user sets a limit, a relaxation stays within one of these. A larger one takes minutes a solve.
_MODEST_BYTES, _MODEST_SAMPLES = 2e9, 50_000


def check_size(effort: Effort, constraints: Constraints, bands: Bands) -> None:
    """Raise `MemoryError` if even the least relaxation of some output exceeds the limit."""
    samples, limit = min(len(bands), LONG), limits.MAX_MEMORY_BYTES or default_limit()
    for output in range(constraints.structure.shape[0]):
        side, needed = _needs(effort, constraints, bands, [output], samples)
        if needed > limit:
            raise MemoryError(
                f"{samples:,} samples with blocks of side {side:,} need about {needed / 1e9:.3g} GB, "
                f"and the limit is {limit / 1e9:.3g} GB; "
                f"lower {'relaxation_order' if effort.order > 1 else 'the order'}, use fewer samples, or "
                "raise smeiv.limits.MAX_MEMORY_BYTES"
            )


def most_samples(effort: Effort, constraints: Constraints, bands: Bands, outputs: Sequence[int]) -> int:
    """How many samples one relaxation of these outputs may hold."""
    each = _needs(effort, constraints, bands, outputs, LONG)[1] / LONG
    modest = min(max(_MODEST_BYTES, _MODEST_SAMPLES * each), default_limit())
    return int((limits.MAX_MEMORY_BYTES or modest) / each)


def estimate_side(effort: Effort, constraints: Constraints, bands: Bands, outputs: Sequence[int]) -> int:
    """The side of the blocks in one relaxation of these outputs."""
    return _needs(effort, constraints, bands, outputs, 1)[0]


def _needs(
    effort: Effort, constraints: Constraints, bands: Bands, outputs: Sequence[int], samples: int
) -> tuple[int, float]:
    """The side of the blocks, and the bytes for so many samples of these outputs together."""
    structure, noises = constraints.structure, len(outputs) + int(bands.u_radius.any(axis=0).sum())
    states = count = 0
    for output in outputs:
        groups = structure.groups_of(output)
        n, own = sum(g.order for g in groups), int(constraints.free[structure.positions_of(output)].sum())
        if len(groups) > 1:  # Multiplied out.
            own = n + sum(n - g.order + len(beta) for g in groups for beta in g.betas.values())
        states, count = states + n, count + own + structure.offset
    side = math.comb(count + effort.order, effort.order)
    if effort.order > 1:
        return side, estimate_memory(np.full(2 * noises * samples, float(side)), effort.general_solver)
    return side, samples * _bytes_per_sample(states, side, noises)


def _bytes_per_sample(states: int, side: int, noises: int) -> int:
    """Of the assembled program, and of one solve by the structured solver."""
    packed = side * (side + 1) // 2
    entries = (states + 1) * side * (states + side * (1 + noises)) + 4 * packed * noises
    doubles = noises * (3 * packed**2 // 2 + 20 * side**2) + side * (2 * states * side + packed)
    return 60 * entries + 8 * doubles
