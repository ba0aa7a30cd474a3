"""Which offsets, drifts and input offsets the problem can do without.

Two of these *levels* with the same effect on the output have no finite ranges, and a certificate needs
them. So one stands for both. That changes neither the feasible parameters nor any other level.
"""

from collections.abc import Hashable

import numpy as np

from momentsos.algebra import Polynomial
from momentsos.problems import unit_box

from ...model.structure import Row, Structure


def redundant_levels(structure: Structure, theta: Polynomial, proved: bool) -> tuple[set[Row], set[Row]]:
    """The levels that may be taken as 0, and those which then include their effects.

    Up to a free response, an offset adds 1 to the output and a drift the time. An input offset adds
    β₀/α_q times the q-th power of time, where its channel has just q integrators. Their states give
    all lower powers.

    Parameters
    ----------
    structure, theta
        The Tustin model and its coefficients.
    proved : bool
        Whether the variables of `theta` are proved to lie in [−1, 1].
    """
    dropped: set[Row] = set()
    merged: set[Row] = set()
    if structure.at_rest or not (structure.offset or structure.input_offset):
        return dropped, merged
    low, high = unit_box(theta).enclose(theta)
    zero, nonzero = np.diff(theta.terms.starts) == 0, ((low > 0) | (high < 0)) & proved
    for m in range(structure.shape[0]):
        # Each level has an effect, and can `reach` any multiple of it unless its β₀ may vanish.
        levels: list[tuple[Row, Hashable, bool]] = [
            (row, int(row.kind == "drift"), True)
            for row in structure.further_rows
            if row.output == m and row.input is None and structure.offset
        ]
        reached: dict[Hashable, list[Row]] = {}
        for i, group in enumerate(structure.groups_of(m)):
            q = int(np.argmin(np.append(zero[group.alpha], False)))
            reached |= {power: [] for power in range(q)}
            effect = q if q == group.order or nonzero[group.alpha[q]] else ("denominator", i)
            for j, beta in group.betas.items() if structure.input_offset else ():
                row = Row(structure.label("input_offset", m, j), "input_offset", m, j)
                if zero[beta[0]]:
                    dropped.add(row)
                else:
                    levels.append((row, effect, bool(nonzero[beta[0]])))
        for row, acts, reaches in sorted(levels, key=lambda level: not level[2]):
            if acts in reached:
                dropped.add(row)
                merged.update(reached[acts])
            elif reaches:
                reached[acts] = [row]
    return dropped, merged
