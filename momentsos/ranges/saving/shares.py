"""A claim with `Shares`, with as few digits as it needs."""

from dataclasses import replace

import numpy as np

from ...proofs.ranges.multipliers import Places, Shares
from ...proofs.ranges.relaxation import Claim
from ...proofs.ranges.shares import SplitRelaxation
from .rounding import _KEPT, _SHARES, _round_multipliers, premises


def round_shares(claim: Claim, relaxation: SplitRelaxation) -> Claim:
    """The claim with `Multipliers` for each part, and only the ends that they use; or else as it is."""
    assert isinstance(claim.dual, Shares) and claim.value is not None
    end, claims, owner = claim.end, relaxation.split(claim), relaxation.find_owner(claim.end)
    scale = float(relaxation.state_share(claim, owner)[1])
    room = end.inward * (relaxation.check(claim) - claim.value)
    sizes = relaxation.parts[owner].divisor_ranges(claims[owner].region)[1][claims[owner].end.quantity]
    for share in _SHARES if np.isfinite(room) else ():
        cost, found, rows = max(share * room * scale * sizes[0] / len(claims), 0.0), [], []
        for part, own in zip(relaxation.parts, claims, strict=True):
            assert isinstance(own.dual, np.ndarray) and part.keys is not None
            (products, scales), count = part.products(own.region, [*own.local, *own.border]), len(own.local)
            places = Places(part.reduction, products[:count], products[count:])
            short = _round_multipliers(part, places, own.dual, part.box(own.region), scales, cost)
            found.append(replace(short, scale=scale))
            rows.append(places.dual(short, part.keys(), scales))
        reached = relaxation.check(replace(claim, dual=claim.dual._replace(duals=tuple(rows))))
        alike = all(np.array_equal(own.stages, found[0].stages) for own in found)
        if alike and end.inward * (reached - claim.value) >= bool(share) * _KEPT * room:
            region = np.where(premises(claim, relaxation), claim.region, [-np.inf, np.inf])
            return replace(claim, region=region, dual=claim.dual._replace(duals=tuple(found)))
    return claim
