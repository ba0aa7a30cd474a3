"""Refuse a relaxation that would not fit in memory, before anything is fitted or assembled."""

import math

import numpy as np

from momentsos.solvers import default_limit, estimate_memory

from .. import limits
from ..effort import Effort
from ..model.bands import Bands
from ..model.constraints import Constraints


def check_size(effort: Effort, constraints: Constraints, bands: Bands) -> None:
    """Raise `MemoryError` if the relaxation of some output exceeds the limit."""
    structure, samples = constraints.structure, len(bands)
    noises, limit = 1 + int(bands.u_radius.any(axis=0).sum()), limits.MAX_MEMORY_BYTES or default_limit()
    for output in range(structure.shape[0]):
        groups = structure.groups_of(output)
        n, count = (
            sum(g.order for g in groups),
            int(constraints.free[structure.positions_of(output)].sum()),
        )
        if len(groups) > 1:  # Multiplied out.
            count = n + sum(n - g.order + len(beta) for g in groups for beta in g.betas.values())
        side = math.comb(count + structure.offset + effort.order, effort.order)
        if effort.order > 1:
            needed = estimate_memory(np.full(2 * noises * samples, float(side)), effort.general_solver)
            advice = "lower relaxation_order"
        else:
            needed, advice = samples * _bytes_per_sample(n, side, noises), "lower the order"
        if needed > limit:
            raise MemoryError(
                f"{samples:,} samples with blocks of side {side:,} need about {needed / 1e9:.3g} GB, "
                f"and the limit is {limit / 1e9:.3g} GB; {advice}, use fewer samples, or raise "
                "smeiv.limits.MAX_MEMORY_BYTES"
            )


def _bytes_per_sample(states: int, side: int, noises: int) -> int:
    """Of the assembled program, and of one solve by the structured solver."""
    packed = side * (side + 1) // 2
    entries = (states + 1) * side * (states + side * (1 + noises)) + 4 * packed * noises
    doubles = noises * (3 * packed**2 // 2 + 20 * side**2) + side * (2 * states * side + packed)
    return 60 * entries + 8 * doubles
