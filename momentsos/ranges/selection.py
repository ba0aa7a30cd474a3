"""Which products of sides a solve uses. Each one costs a row for every affine variable."""

from collections.abc import Sequence

import numpy as np

from .frame import ONE, Frame
from .goals import ends_of


class Selection:
    """The roles of a frame's quantities.

    Attributes
    ----------
    is_axis : ndarray of bool
        Which parameters make the bases of the affine variables' blocks.
    axes, outside : ndarray
        The quantities for those parameters, and for the others.
    local : ndarray of bool
        Which quantities depend on the axes alone, so that their sides fit into those blocks.
    given : ndarray of bool
        Which ends are constraints in their own right.
    """

    def __init__(self, frame: Frame, conditions: Sequence[int]) -> None:
        self.frame, ids = frame, frame.variables.ids
        self.is_axis = np.isin(ids, frame.reduction.linked if len(frame.reduction.linked) else ids)
        self.axes, self.outside = frame.coordinates[self.is_axis], frame.coordinates[~self.is_axis]
        apart = np.isin(frame.numerators.terms.monomials, ids[~self.is_axis]).sum(axis=1)
        foreign = np.append(frame.numerators.largest(apart) > 0, False)
        self.local = ~foreign[:-1] & ~foreign[frame.denominators]
        self.given = np.isin(np.arange(2 * len(self.local)), conditions)

    def pairs(self, region: np.ndarray, cutoff: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The pairs for every block, and those for the moment matrix alone.

        Every block gets each slab, each condition, and the products of the `cutoff` side with the axes'.
        """
        degrees, local = np.repeat(self.frame.degrees, 2), np.repeat(self.local, 2)
        known = self.frame.usable(region) & (degrees > 0)
        linear = known & (degrees == 1)
        closed = np.repeat(linear[::2] & linear[1::2], 2)
        everywhere = [(end, end + 1) for end in np.flatnonzero(closed & local)[::2].tolist()]
        alone = known & local & ~closed & (linear | self.given)
        everywhere += [(end, ONE) for end in np.flatnonzero(alone).tolist()]
        if cutoff is not None and linear[cutoff] and local[cutoff]:
            everywhere += [(cutoff, end) for end in ends_of(self.axes)]
        border = [(end, ONE) for end in np.flatnonzero(known & ~alone & ~closed).tolist()]
        apart = np.flatnonzero(linear & (~local | (len(self.frame.reduction.affine) == 0))).tolist()
        border += [(a, b) for i, a in enumerate(apart) for b in apart[i + 1 :]]
        return np.array(everywhere, int).reshape(-1, 2), np.array(border, int).reshape(-1, 2)
