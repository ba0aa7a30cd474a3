"""Several recursions that share some noise, bounded by Lagrangian decomposition.

Each part keeps its own relaxation, and pays *prices* for the noise e. If the prices μᵢ sum to zero, then

    f = (f + μ₀ᵀe) + μ₁ᵀe + μ₂ᵀe + …,

and a lower bound on each term, from its part alone, gives one on f. Any prices are sound. Those of a
local optimum lose nothing where the equations are linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...algebra.intervals import is_empty
from ...algebra.polynomial import constant
from ...algebra.rounding import EPS, inflate
from .multipliers import Shares
from .regions import LOWER, End, Pair
from .relaxation import Claim, NodeRelaxation, Parts


@dataclass(frozen=True, eq=False)
class SplitRelaxation:
    """It stands in for a `NodeRelaxation` in a proof whose claims have `Shares`.

    The quantities are those of the `parts` in turn. These must have the same stages, and `signals` numbers
    the noise variables of a stage in each. Those with equal numbers are the same noise.
    """

    parts: tuple[NodeRelaxation, ...]
    signals: tuple[Sequence[int], ...]

    @cached_property
    def starts(self) -> list[int]:
        """The number of each part's first quantity, and then the number of all."""
        return [0, *np.cumsum([len(part.denominators) for part in self.parts]).tolist()]

    @cached_property
    def coordinates(self) -> np.ndarray:
        """See `NodeRelaxation`."""
        return np.concatenate(
            [own.coordinates + at for own, at in zip(self.parts, self.starts, strict=False)]
        )

    @cached_property
    def denominators(self) -> np.ndarray:
        """See `NodeRelaxation`."""
        pairs = zip((part.denominators for part in self.parts), self.starts, strict=False)
        return np.concatenate([np.where(own < 0, -1, own + at) for own, at in pairs])

    def enclosure(self, region: np.ndarray) -> np.ndarray:
        """See `NodeRelaxation`."""
        regions = np.split(region, self.starts[1:-1])
        return np.vstack([part.enclosure(own) for part, own in zip(self.parts, regions, strict=True)])

    narrow = enclosure

    def find_owner(self, end: End) -> int:
        """The part that has this end."""
        return int(np.searchsorted(self.starts, end.quantity, "right")) - 1

    def split(self, claim: Claim) -> list[Claim]:
        """Each part's region, cuts and multipliers, in its own numbers. Only the owner's end counts."""
        assert isinstance(claim.dual, Shares)
        found, owner = [], self.find_owner(claim.end)
        for i, ((start, stop), dual) in enumerate(zip(pairwise(self.starts), claim.dual.duals, strict=True)):
            local, border = (
                shift_pairs([pair for pair in pairs if start <= pair[0].quantity < stop], -start)
                for pairs in (claim.local, claim.border)
            )
            end = End(claim.end.quantity - start, claim.end.side) if i == owner else End(0, LOWER)
            region = claim.region[start:stop]
            found.append(replace(claim, region=region, end=end, local=local, border=border, dual=dual))
        return found

    def state_share(self, claim: Claim, number: int) -> Parts:
        """What the multipliers of one part belong to: its prices, and for the owner also the objective."""
        assert isinstance(claim.dual, Shares)
        part, own = self.parts[number], self.split(claim)[number]
        (objective, scale, cuts), recursion = part.parts(own), part.reduction.problem.recursion
        assert recursion is not None
        paid = (recursion.noise * claim.dual.prices[number][:, self.signals[number]]).sum()
        return objective + paid if number == self.find_owner(claim.end) else paid, scale, cuts

    def check(self, claim: Claim, margin: float = 0.0) -> float:
        """See `NodeRelaxation`. A claim without `Shares` proves nothing."""
        if not isinstance(claim.dual, Shares) or is_empty(claim.region):
            return claim.end.unbounded
        owner, claims = self.find_owner(claim.end), self.split(claim)
        others = [
            part.least(own, self.state_share(claim, i))
            for i, (part, own) in enumerate(zip(self.parts, claims, strict=True))
            if i != owner
        ]
        if not np.isfinite(others := [*others, -self._bound_imbalance(claim.dual.prices)]).all():
            return claim.end.unbounded
        objective, scale, cuts = self.state_share(claim, owner)
        return self.parts[owner].check(
            claims[owner], (objective + constant(others).sum(), scale, cuts), margin
        )

    def _bound_imbalance(self, prices: np.ndarray) -> float:
        """The most that all parts together can pay, where their prices do not cancel."""
        used = np.zeros(prices.shape)
        for own, given, signals in zip(used, prices, self.signals, strict=True):
            own[:, signals] = given[:, signals]
        sums, sizes = np.abs(used.sum(axis=0)), np.abs(used).sum()
        return float(inflate(sums.sum() + len(used) * EPS * sizes, used.size + 4))


def shift_pairs(pairs: Sequence[Pair], shift: int) -> list[Pair]:
    """The same pairs of sides, with this much added to the numbers of their quantities."""
    return [
        (End(a.quantity + shift, a.side), None if b is None else End(b.quantity + shift, b.side))
        for a, b in pairs
    ]
