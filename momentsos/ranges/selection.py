"""How much of the relaxation a solve uses: which axes make its blocks, and which products of sides."""

from collections.abc import Sequence

import numpy as np

from ..proofs.ranges.relaxation import ONE
from ..solvers.structured.active_set import Excerpt
from .goals import ends_of
from .prover import Prover

_ROUNDING = 1e-6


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
    bent_local : ndarray of bool
        The same for the smaller blocks of an excerpt.
    bending : ndarray or None
        The prover's, for the axes.
    given : ndarray of bool
        Which ends are constraints in their own right.
    """

    def __init__(self, prover: Prover, conditions: Sequence[int]) -> None:
        frame = self.frame = prover.fine
        ids, terms = frame.variables.ids, frame.numerators.terms
        self.is_axis = np.isin(ids, frame.reduction.linked if len(frame.reduction.linked) else ids)
        self.axes, self.outside = frame.coordinates[self.is_axis], frame.coordinates[~self.is_axis]
        apart = np.isin(terms.monomials, ids[~self.is_axis]).sum(axis=1)
        foreign = np.append(frame.numerators.largest(apart) > 0, False)
        self.local = ~foreign[:-1] & ~foreign[frame.denominators]
        self.given = np.isin(np.arange(2 * len(self.local)), conditions)
        self.bending = None if prover.bending is None else prover.bending[np.flatnonzero(self.is_axis)]
        self._excerpts, self._bent, self.bent_local = prover.takes_excerpts, None, self.local
        if self.bending is not None and self._excerpts:
            straight = self.bending <= _ROUNDING * self.bending.max(initial=0.0)
            self._bent = ~straight[np.argsort(ids[self.is_axis])] if straight.any() else None
            on_straight = np.isin(terms.monomials, ids[self.is_axis][straight]).any(axis=1)
            parts = [
                frame.numerators.largest(np.abs(terms.coefficients) * chosen)
                for chosen in (on_straight, terms.monomials.any(axis=1))
            ]
            foreign = np.append(parts[0] > _ROUNDING * parts[1], False)
            self.bent_local = self.local & ~foreign[:-1] & ~foreign[frame.denominators]

    def excerpt(self, stages: np.ndarray | None, bent: bool) -> Excerpt | None:
        """The relaxation on these stages; with `bent`, without the axes that leave the noise's gains alone.

        None if that is no cheaper.
        """
        recursion = self.frame.reduction.problem.recursion
        if recursion is None or stages is None or len(stages) != len(recursion.first):
            stages = None  # They may come from an earlier problem, with other stages.
        axes = self._bent if bent else None
        return Excerpt(axes, stages) if self._excerpts and (axes is not None or stages is not None) else None

    def pairs(self, region: np.ndarray, cutoff: int | None, bent: bool) -> tuple[np.ndarray, np.ndarray]:
        """The pairs for every block, and those for the moment matrix alone.

        Every block gets each slab, each condition, and the products of the `cutoff` side with the axes',
        as far as its own axes allow.
        """
        degrees = np.repeat(self.frame.degrees, 2)
        local = np.repeat(self.bent_local if bent else self.local, 2)
        known = self.frame.usable(region) & (degrees > 0)
        linear = known & (degrees == 1)
        closed = np.repeat(linear[::2] & linear[1::2], 2)
        everywhere = [(end, end + 1) for end in np.flatnonzero(closed & local)[::2].tolist()]
        alone = known & local & ~closed & (linear | self.given)
        everywhere += [(end, ONE) for end in np.flatnonzero(alone).tolist()]
        border = [(end, ONE) for end in np.flatnonzero(known & ~alone & ~closed).tolist()]
        own = np.repeat(self.local, 2)
        border += [(end, end + 1) for end in np.flatnonzero(closed & own & ~local)[::2].tolist()]
        if cutoff is not None and linear[cutoff] and own[cutoff]:
            for end in ends_of(self.axes):
                (everywhere if local[cutoff] and local[end] else border).append((cutoff, end))
        apart = np.flatnonzero(linear & (~own | (len(self.frame.reduction.affine) == 0))).tolist()
        border += [(a, b) for i, a in enumerate(apart) for b in apart[i + 1 :]]
        return np.array(everywhere, int).reshape(-1, 2), np.array(border, int).reshape(-1, 2)
